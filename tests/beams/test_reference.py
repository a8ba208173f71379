"""Values from an independent NumPy model of the paper, for 8 by 8 arrays."""

import numpy as np
import pytest
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from scipy import integrate, optimize, special

GAIN_METHODS = (
    "ievd+rounds=1",
    "ievd+rounds=2",
    "ievd+rounds=3",
    "ievd-training",
    "nsenga",
    "bound",
)
GAINS_DB = {
    1: (18.06, 18.06, 18.06, 18.06, 18.06, 18.06),
    2: (16.41, 16.56, 16.57, 16.60, 16.84, 16.85),
    4: (14.53, 14.82, 14.84, 14.87, 15.31, 15.33),
    8: (12.53, 12.92, 12.95, 12.95, 13.54, 13.58),
}
PEP_METHODS = ("ievd", "nsenga", "mpg", "park-pan-star", "fair")
SNR_FOR_A_PEP_OF_1E_4 = {
    ("random", 1): (18.9, 18.9, 18.9, 18.9, 18.9),
    ("same-tx-even", 4): (1.5, 1.5, 4.1, 4.1, 4.1),
    ("same-tx-random", 4): (0.8, 0.8, 3.8, 5.0, 2.5),
    # The model has 8.5 for IEVD here. The exact value, from the last test below, is 8.9.
    ("even", 2): (8.9, 5.8, 10.3, 10.3, 10.3),
    ("even", 4): (5.5, 1.5, 10.2, 10.2, 10.2),
    ("even", 10): (4.0, 1.4, 13.1, 13.1, 13.1),
    ("random", 2): (7.0, 5.7, 10.0, 11.0, 8.9),
    ("random", 4): (3.4, 1.4, 9.4, 11.8, 6.9),
    ("random", 8): (2.7, 0.8, 11.1, 13.6, 7.4),
    ("random", 10): (2.9, 1.0, 11.6, 13.1, 7.7),
    ("random", 20): (3.5, 2.0, 12.3, 12.2, 8.7),
}


@pytest.mark.parametrize("paths", GAINS_DB)
def test_mean_gain(paths):
    result = run_sweep(SweepSettings("gain", GAIN_METHODS, paths, trials=200_000))
    assert [point.value for point in result.points] == pytest.approx(GAINS_DB[paths], abs=0.05)


@pytest.mark.parametrize(("angles", "paths"), SNR_FOR_A_PEP_OF_1E_4)
def test_snr_for_a_pep(angles, paths):
    needed = []
    for method, expected in zip(PEP_METHODS, SNR_FOR_A_PEP_OF_1E_4[angles, paths], strict=True):
        trials = {"fair": 4000, "ievd": 100_000}.get(method, 24_000)
        settings = SweepSettings(
            "pep", method, paths, angles, (expected - 0.7, expected + 0.7), trials
        )
        needed.append(run_sweep(settings).curves[0].snr_at(1e-4))
    assert needed == pytest.approx(SNR_FOR_A_PEP_OF_1E_4[angles, paths], abs=0.3)


def test_bler_of_mpg():
    result = run_sweep(SweepSettings("bler", "mpg", 4, ("even", "random"), (8, 12), 500_000))
    assert [point.value for point in result.points] == pytest.approx(
        [0.175, 0.0275, 0.107, 0.0164], rel=0.05
    )


def test_ievd_on_two_orthogonal_paths_has_a_closed_form():
    # It stays on the path whose power times its share of the start is larger. That path's power
    # u, over its mean, has the density 2 u E1(u), and the gain is 32 u.
    def pep(snr_db):
        def weighted(u):
            return special.erfc(np.sqrt(16 * 10 ** (snr_db / 10) * u)) * u * special.exp1(u)

        return integrate.quad(weighted, 0, 1, points=[0.01], epsabs=1e-13)[0]

    exact = optimize.brentq(lambda snr_db: pep(snr_db) - 1e-4, 5, 12)
    assert exact == pytest.approx(8.9, abs=0.05)
    result = run_sweep(SweepSettings("pep", "ievd", 2, "even", (8.5, 9.5), 1_000_000))
    assert result.curves[0].snr_at(1e-4) == pytest.approx(exact, abs=0.1)
