"""A training's step is tried again when a device has lost part of its slots."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.beamlink.mac.control.procedures import Step
from gnuradio.beamlink.mac.messages import SlotsReport
from gnuradio.beamlink.training.halves import Probe

# Eight probes, with references before the first and the fifth, and after the last.
SLOTS = 11
ONE_CHAIN = SimpleNamespace(digital_rows=lambda weights: weights)


def report(silent=(), deaf=()):
    taps, noise = np.zeros((SLOTS, 5), complex), np.full(SLOTS, 0.01)
    taps[:, 2] = 1
    taps[[*silent, *deaf]], noise[list(deaf)] = 0, 0
    return SlotsReport(0, taps.ravel(), noise)


@pytest.mark.parametrize(
    "fault",
    [{"deaf": (2, 3)}, {"silent": range(6, SLOTS)}, {"silent": range(SLOTS)}],
    ids=["an overflow between references", "an underflow", "a late burst"],
)
def test_on_devices_only_whole_slots_are_measured(fault):
    step = Step(1, [Probe("rx", np.eye(8))], 1, "rx")
    for _ in range(5):
        step.take(report(**fault), ONE_CHAIN, on_devices=True)
    assert step.measured is None
    step.take(report(), ONE_CHAIN, on_devices=True)
    assert step.measured[0].taps[:, 2] == pytest.approx(np.ones(8))


def test_references_that_stay_uneven_are_taken_in_the_end():
    step = Step(1, [Probe("rx", np.eye(8))], 1, "rx")
    for _ in range(3):
        assert step.measured is None
        step.take(report(silent=(5,)), ONE_CHAIN, on_devices=False)
    assert step.measured
