"""The methods that are not the paper's: rebuild and the sector sweep."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.studies.ensembles import PaperEnsemble
from gnuradio.beamlink.training import Stations, train_offline
from harness import db, scenario, steering

LINE = beamlink.Array.line(8)


def draw(count, trials):
    return (
        PaperEnsemble(LINE, LINE, count, "random").draw(trials, np.random.default_rng(count)).paths
    )


def trained_gains(paths, method, snr_db, slots):
    rng = np.random.default_rng(0)
    stations = Stations(LINE, LINE, beamlink.MethodOptions(method), rng)
    results = [train_offline(stations, paths[i], snr_db, rng) for i in range(*paths.batch)]
    assert {used for _, used in results} == {slots}
    return np.array([paths[i].gain(*trained.beams) for i, (trained, _) in enumerate(results)])


# The distance to the bound at 0 and -10 dB, from an independent model.
@pytest.mark.parametrize(
    ("count", "reference"), [(2, (0.01, 0.09)), (4, (0.03, 0.19)), (8, (0.07, 0.39))]
)
def test_rebuild_all_but_reaches_the_bound_in_32_slots(count, reference):
    paths = draw(count, 600)
    gains = [trained_gains(paths, "rebuild", snr_db, 32) for snr_db in (0, -10)]
    short = [db(paths.bound().mean() / each.mean()) for each in gains]
    worst = [db(np.percentile(each, 1)) for each in (gains[0], trained_gains(paths, "ievd", 0, 32))]
    print(
        f"L = {count}: {short[0]:.3f} and {short[1]:.3f} dB short; {worst[0] - worst[1]:.2f} dB at 1 %"
    )
    assert short[0] < reference[0] + 0.02
    assert short[1] < reference[1] + 0.04
    assert worst[0] > worst[1] + 0.3


@pytest.mark.parametrize("delays", [[0, 0, 1, 1, 2, 2], [0, 0, 0, 0, 0, 0]])
def test_rebuild_copes_with_several_rays_on_one_tap(delays):
    shared = beamlink.Paths(**vars(draw(6, 120)) | {"delays": np.array(delays, float)})
    best = shared.gain(*beamlink.find_beams(shared, "rebuild")).mean()
    cases = ("ievd", 32), ("rebuild", 32), ("rebuild+rounds=3", 48)
    papers, usual, longer = (
        db(best / trained_gains(shared, method, 0, slots).mean()) for method, slots in cases
    )
    assert longer < 0.1 < usual < 0.25 < papers


@pytest.mark.parametrize("count", [2, 4, 8])
def test_every_pair_of_dft_beams_is_about_2_db_short(count):
    paths = draw(count, 300)
    beams = steering(-1 + (2 * np.arange(8) + 1) / 8, 8)
    dense = np.sum(np.abs(beams.conj() @ paths.matrices() @ beams.T) ** 2, axis=1).max(axis=(1, 2))
    assert paths.gain(*beamlink.find_beams(paths, "sector-sweep+pairs=true")) == pytest.approx(
        dense, rel=1e-4
    )
    pairs, sweep = (
        trained_gains(paths, "sector-sweep+pairs=true", 0, 64),
        trained_gains(paths, "sector-sweep", 0, 16),
    )
    assert db(paths.bound().mean() / pairs.mean()) == pytest.approx(2, abs=0.3)
    assert 0 < db(pairs.mean() / sweep.mean()) < 0.5


@pytest.mark.parametrize(
    ("method", "slots", "short_db"), [("rebuild", 40, 0.8), ("sector-sweep", 20, 6)]
)
def test_they_run_live_on_a_constrained_panel(method, slots, short_db):
    panel = {"elements": "4x4", "weights": {"phase_bits": 3}}
    report = beamlink.run_link(scenario(method=method, tx=panel, rx=4, schedule=5, snr_db=15))
    assert (report.training_slots, report.frames_failed) == (slots, 0)
    assert report.feedback_bytes > 0
    assert report.gain_db > report.bound_db - short_db
