"""What the MAC does for traffic that comes and goes."""

from collections import Counter
from types import SimpleNamespace

import pytest
from gnuradio.beamlink.link.fair_queue import FairQueue
from gnuradio.beamlink.mac.air import Air
from gnuradio.beamlink.mac.control.frames import Period
from gnuradio.beamlink.mac.control.periods import Grid
from gnuradio.beamlink.mac.control.scheduler import Demand, Scheduler
from gnuradio.beamlink.mac.link_adaptation import LinkAdaptation
from gnuradio.beamlink.mac.sender import Sender
from gnuradio.beamlink.mac.settings import FrameSettings, ScheduleSettings

LONGEST = 2**18


def period_lengths(frames_in_each):
    frame = FrameSettings(guard=64)
    grid, total = Grid(frame, 100, 0, LONGEST), 0
    scheduler = Scheduler(grid, Air(frame, ScheduleSettings()))
    scheduler.heard(20)
    for frames in frames_in_each:
        scheduler.note_traffic(total := total + frames)
        period, _ = scheduler.fill(Period(), (Demand(0, 2000, 100, True),) * 2)
        yield round(LONGEST / grid.lay_out(0, period).end)


def test_an_idle_link_dozes_and_a_few_frames_wake_it():
    shares = list(period_lengths([0] * 200 + [1] + [0] * 100 + [1, 1, 0]))
    assert (shares[10], shares[199], shares[201], shares[-1]) == (8, 2, 2, 8)


def test_a_ping_a_second_keeps_it_awake():
    assert set(period_lengths(([1, 1] + [0] * 28) * 20)) == {8}


@pytest.mark.parametrize(("given", "trickle"), [({}, 256), ({"frame_bytes": 1000}, 1000)])
def test_a_trickle_gets_short_frames_unless_their_length_is_given(given, trickle):
    frame, queue = FrameSettings(guard=64, **given), FairQueue(b"IP", 60, Counter())
    air, sizes = Air(frame, ScheduleSettings()), []
    ports = SimpleNamespace(packet=lambda _, __, size=frame.frame_bytes: sizes.append(size))
    sender = Sender("reverse", air, frame, ports, queue)
    sender.rates = LinkAdaptation(air, frame, True)
    for size in (52, 52, 1500, 1500):
        queue.put(bytes(size))
        sender.top_up(100)
    assert sizes == [frame.frame_bytes, trickle, trickle, frame.frame_bytes]
