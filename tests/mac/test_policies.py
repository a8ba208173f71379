"""Beam policies and link adaptation, each against what a plain rule or a closed form gives."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.mac.beam.pairs import steering_axes
from gnuradio.beamlink.mac.beam.periodic import Periodic
from gnuradio.beamlink.mac.beam.policy import Observation, PairState
from gnuradio.beamlink.mac.beam.tracking import SectorSweep, Tracking
from gnuradio.beamlink.mac.forecast import Forecast, Prediction
from gnuradio.beamlink.mac.layout import Layout
from gnuradio.beamlink.mac.link_adaptation import LinkAdaptation
from gnuradio.beamlink.mac.mcs import needed_snr_db
from gnuradio.beamlink.mac.timeline import Timeline

PAIRS = {8: PairState(20, 20, 20), 9: PairState(12, 12, 12), 10: PairState(5, 5, 5)}
STILL = Observation(
    period=0,
    pairs=PAIRS,
    unchecked=(),
    present=8,
    newest=8,
    correlation=1,
    error_db=0.3,
    min_sinr_db=-7,
    is_hopeless=False,
    silent_bursts=0,
    frames_since_training=10,
    time_since_training=10**5,
    training_cost=10**4,
    training_repeats=1,
    trained_db=20,
    failed_trainings=0,
    elements=8,
)


def test_tracking_checks_each_backup_in_turn_and_takes_the_best_when_its_pair_is_blocked():
    actions = [Tracking().decide(replace(STILL, period=n)) for n in range(2)]
    assert [action.check for action in actions] == [(8, 9), (8, 10)]
    assert all((action.pair, action.backup, action.train) == (8, 9, 0) for action in actions)
    blocked = replace(STILL, pairs=PAIRS | {8: PairState(-8, 18, 20)})
    assert (Tracking().decide(blocked).pair, Tracking().decide(blocked).train) == (9, 0)
    assert Tracking().decide(replace(blocked, present=9, time_since_training=10**6)).train == 1


def test_the_sector_sweep_tracks_alike_but_keeps_to_its_sectors():
    assert SectorSweep().decide(STILL) == Tracking().decide(STILL)._replace(refine=False)


def test_periodic_training_comes_after_its_frames_or_a_silence():
    policy = Periodic(frames=16, follows_fading=True)
    assert policy.decide(STILL)[:1] + policy.decide(STILL)[-2:] == (8, 0, 6)
    for change in ({"frames_since_training": 16}, {"silent_bursts": 1}, {"newest": None}):
        assert policy.decide(replace(STILL, **change)).train == 1
    assert not Periodic(0, follows_fading=False).decide(replace(STILL, silent_bursts=1)).train


@pytest.mark.parametrize("correlation", [0, 0.6, 0.95])
def test_the_forecast_learns_a_first_order_process(correlation):
    """Its best predictor is known, and leaves an error of σ √(1 − ρ²)."""
    rng, forecast, level, errors = np.random.default_rng(1), Forecast(), 0.0, []
    for time in range(3000):
        forecast.note(1, 15 + level, time)
        predicted = forecast.predict(1, time + 1)
        level = correlation * level + 3 * (1 - correlation**2) ** 0.5 * rng.standard_normal()
        forecast.learn(predicted, np.array([15 + level]))
        errors.append((predicted.sinr_db - 15 - level, predicted.error_db))
    actual, stated = np.sqrt(np.mean(np.square(errors[200:]), axis=0))
    assert actual == pytest.approx(3 * (1 - correlation**2) ** 0.5, rel=0.2)
    assert stated == pytest.approx(actual, rel=0.1)


def adaptation(harq):
    frame = beamlink.FrameSettings(harq=harq)
    return LinkAdaptation(Timeline(frame, beamlink.ScheduleSettings()), frame)


def needed_db(rates, sinr_db, error_db=0.1, is_live=False):
    burst = rates.choose(Prediction(sinr_db, error_db), Layout(1024), is_live)
    return needed_snr_db(*burst.frame.fixed_mcs)


@pytest.mark.parametrize("harq", [False, True])
def test_a_sure_sinr_gets_about_the_fastest_mcs_that_it_carries(harq):
    rates = adaptation(harq)
    steps_db = np.array([needed_snr_db(*mcs.fixed_mcs) for mcs in rates.ladder])
    for sinr_db in np.arange(0, 26, 0.7):
        fastest_db = steps_db[steps_db <= sinr_db - 0.8].max()
        assert fastest_db - 1 <= needed_db(rates, sinr_db) <= sinr_db + 0.7


def test_an_unsure_sinr_gets_a_bolder_mcs_under_harq_and_a_margin_if_the_traffic_is_live():
    with_harq, live = (needed_db(adaptation(True), 15, 4, is_live) for is_live in (False, True))
    assert with_harq > needed_db(adaptation(False), 15, 4) > live + 3


def test_an_mcs_that_fails_above_its_sinr_is_dropped_and_later_gets_another_try():
    rates, sinrs_db = adaptation(False), np.full(32, 18.5)
    first = rates.choose(Prediction(18.5, 0.1), Layout(1024), False).frame
    rates.learn(first, sinrs_db, np.zeros(32, bool))
    assert needed_db(rates, 18.5) < needed_snr_db(*first.fixed_mcs)
    for _ in range(40):
        rates.learn(rates.ladder[0], sinrs_db, np.ones(32, bool))
    assert needed_db(rates, 18.5) == needed_snr_db(*first.fixed_mcs)


@pytest.mark.parametrize(("array", "axes"), [("line", 1), ("panel", 2)])
def test_a_trial_turns_a_beam_toward_another_direction(array, axes):
    array = beamlink.Array.line(8) if array == "line" else beamlink.Array.panel(4, 4)
    beam, turns = array.manifold[len(array.manifold) // 3], steering_axes(array)
    assert len(turns) == axes
    for turned in beam * np.exp(0.35j * turns):
        assert abs(np.vdot(beam, turned)) ** 2 == pytest.approx(np.exp(-(0.35**2)), abs=0.005)
        assert np.abs(array.manifold @ turned.conj()).max() > 0.995
