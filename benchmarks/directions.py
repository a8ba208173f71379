"""The figures of docs/array-toolkit.md. The seeds are not those of the tests."""

import sys
from pathlib import Path

import numpy as np
from gnuradio import gr
from gnuradio.beamlink import Array, DirectionFinder, ReceiveCalibration, Steering
from public_data import FOLDER, absence

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))
import stock_ofdm  # noqa: E402
from plane_waves import (  # noqa: E402
    apart_deg,
    bound_deg,
    line,
    panel_of_2ace,
    random_chains,
    received,
    waves,
)

rng = np.random.default_rng(2026)


def covariance(x):
    return x @ x.conj().T / x.shape[1], x.shape[1]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def against_the_bound():
    finder = DirectionFinder(8)
    for snr_db in range(0, 21, 5):
        true = rng.uniform(-60, 60, 1000)
        found = [
            finder.find(*covariance(received(rng, waves(line(8), at), snr_db, 200))) for at in true
        ]
        errors = np.array([each.directions[0].azimuth_deg for each in found]) - true
        ratio = rms(errors) / rms(bound_deg(8, true, snr_db, 200))
        counted = sum(len(each.directions) == 1 for each in found)
        print(
            f"{snr_db} dB: {rms(errors):.3f}° RMS, {ratio:.2f} of the bound; {counted} counts right"
        )


def resolution():
    for method in ("music", "ml", "mvdr", "bartlett"):
        finder, parted = DirectionFinder(8, method=method), 0
        for centre in rng.uniform(-0.5, 0.5, 200):
            true = np.degrees(np.arcsin(centre + np.array([-1, 1]) * 1.772 / 8 / 4))
            found = finder.find(*covariance(received(rng, waves(line(8), true), 20, 200)))
            angles = sorted(each.azimuth_deg for each in found.directions)
            parted += len(angles) == 2 and np.abs(angles - true).max() < np.ptp(true) / 4
        print(f"{method} parts two sources half a beam apart in {parted} of 200")


def calibrated(name, array, source, source_deg, draws):
    finder, errors = DirectionFinder(array, sources=1), []
    for response, *true in draws:
        chains = random_chains(rng, array.size)[:, None]
        known = covariance(chains * received(rng, source[:, None], 20, 2000))
        made = ReceiveCalibration.measure(*known, array, *source_deg)
        matrix, count = covariance(chains * received(rng, response[:, None], 10, 1000))
        found = (finder.find(each, count) for each in (matrix, made.corrected(matrix)))
        errors.append([apart_deg(each.directions[0], *true) for each in found])
    raw, after = np.transpose(errors)
    print(
        f"{name}: median {np.median(raw):.0f}° before; after, median {np.median(after):.2f}°, "
        f"RMS {rms(after):.2f}° and worst {after.max():.2f}°"
    )


def calibration():
    circle = Array.circle(5, 0.4)
    draws = [(waves(circle.positions, at)[:, 0], at) for at in rng.uniform(-180, 180, 300)]
    calibrated("circle of 5", circle, np.ones(5), (), draws)
    if reason := absence("arrays/2ace"):
        print(f"2ACE is skipped: {reason}")
        return
    panel, responses, azimuth, zenith = panel_of_2ace(FOLDER / "arrays/2ace")
    known = np.argmin(np.hypot(azimuth - 10, zenith - 85))
    draws = [(responses[i], azimuth[i], zenith[i]) for i in rng.choice(len(responses), 300)]
    calibrated("2ACE", panel, responses[known], (azimuth[known], zenith[known]), draws)


def nulls():
    for limits in ({"phase_only": True}, {"phase_bits": 6}, {"phase_bits": 3}, {"phase_bits": 2}):
        depths_db = []
        for target_deg, *away in rng.uniform([-10, 25, -60], [10, 60, -25], (100, 3)):
            weights = Steering(Array.line(16).constrained(**limits), nulls_deg=away).tx_weights(
                target_deg
            )
            gain, *leaks = np.abs(weights @ waves(line(16), [target_deg, *away]))
            depths_db.append(20 * np.log10(gain / max(leaks)))
        print(f"{limits}: the shallower of two nulls is {np.median(depths_db):.0f} dB down")


def ofdm():
    gr.logging().set_default_level(gr.log_levels.warn)
    size, whole = stock_ofdm.PACKET_BYTES, {}
    for _ in range(10):
        data, elements = stock_ofdm.at_the_elements(rng, 100)
        for name, combiner in stock_ofdm.combiners().items():
            arrived = stock_ofdm.arrived(combiner, elements)
            packets = (data[at : at + size] for at in range(0, len(data), size))
            whole[name] = whole.get(name, 0) + sum(packet in arrived for packet in packets)
    print("OFDM packets of 1000 that arrive:", whole)


if __name__ == "__main__":
    for study in (against_the_bound, resolution, calibration, nulls, ofdm):
        study()
