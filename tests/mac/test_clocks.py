"""The SFO that B learns from beacons, and what its timing will make of a path."""

import numpy as np
import pytest
from gnuradio.beamlink import _native
from gnuradio.beamlink.phy.clocks import Clocks


def learnt_ppm(times, arrivals):
    """From a path's arrivals in symbols, as a station follows it."""
    clocks = Clocks(0, times[0], 2 * arrivals[0])
    for time, arrival in zip(times[1:], arrivals[1:], strict=True):
        clocks.learn_rate((2 * arrival - clocks.at_b(time)) / clocks.step, clocks.time, time)
        clocks.time, clocks.arrival = time, 2 * arrival
    return 1e6 * (clocks.step / 2 - 1)


@pytest.mark.parametrize("seed", range(5))
def test_short_intervals_give_the_sfo_of_a_line_fitted_through_them_all(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum([0, 60_000, *rng.integers(3000, 15_000, 12)])
    arrivals = times * (1 + 20e-6) + 0.05 * rng.standard_normal(len(times))
    fitted = 1e6 * (np.polyfit(times, arrivals, 1)[0] - 1)
    assert learnt_ppm(times, arrivals) == pytest.approx(fitted, abs=0.02)


def test_an_sfo_that_changes_is_followed():
    times = 2**18 * np.arange(80)
    arrivals = times + 1e-6 * np.maximum(times - times[40], 0)
    assert learnt_ppm(times, arrivals) == pytest.approx(1, abs=0.01)


def test_one_path_between_taps_is_centred_and_two_on_their_taps_are_not():
    times = np.arange(17) - 8.4
    one = np.sinc(times) * np.cos(0.35 * np.pi * times) / (1 - (0.7 * times) ** 2)
    two = np.zeros(17)
    two[8:10] = 0.64, 0.77
    joined, kept = _native.receivers_taps([one, two], error=0, centres=True)
    assert joined == pytest.approx(np.eye(17)[8], abs=1e-6)
    assert kept == pytest.approx(two)


@pytest.mark.parametrize("delay", [30.0, 30.37, 31.5, 32.9])
def test_a_paths_peak_is_found_between_taps_and_followed_beside_a_stronger_one(delay):
    near, far = (np.sinc(np.arange(129) - at) for at in (delay, 100))
    assert _native.peak_near(1j * near, round(delay)) == pytest.approx(delay, abs=0.02)
    peak, is_followed = _native.followed_peak(near + 1.02j * far, 31, True, False)
    assert (peak, is_followed) == (pytest.approx(delay, abs=0.03), True)
    assert _native.followed_peak(near + 3j * far, 31, True, False) == (100, False)
