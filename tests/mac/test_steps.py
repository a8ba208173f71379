"""A training's step is tried again when a device has lost part of its slots."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.beamlink.mac.beam.steps import Step
from gnuradio.beamlink.phy.slots import Slots

# Eight probes, with references before the first and the fifth, and after the last.
SLOTS = 11


def step_on(devices):
    setup = SimpleNamespace(stations=SimpleNamespace(own_clocks=True), on_devices=devices)
    return Step({"forward": np.eye(8)}, "b", setup)


def slots(silent=(), deaf=()):
    taps, noise = np.zeros((SLOTS, 1, 5), complex), np.full(SLOTS, 0.01)
    taps[..., 2] = 1
    taps[[*silent, *deaf]], noise[list(deaf)] = 0, 0
    return Slots(taps, noise, None)


@pytest.mark.parametrize(
    "fault",
    [{"deaf": (2, 3)}, {"silent": range(6, SLOTS)}, {"silent": range(SLOTS)}],
    ids=["an overflow between references", "an underflow", "a late burst"],
)
def test_on_devices_only_whole_slots_are_measured(fault):
    step = step_on(devices=True)
    for _ in range(5):
        step.take(slots(**fault))
    assert not step.is_done
    step.take(slots())
    assert step.is_done and step.slots.taps[:, 0, 2] == pytest.approx(np.ones(8))


def test_references_that_stay_uneven_are_taken_in_the_end():
    step = step_on(devices=False)
    for _ in range(3):
        assert not step.is_done
        step.take(slots(silent=(5,)))
    assert step.is_done
