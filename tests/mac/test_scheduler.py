"""How a period's room is shared, and what the MAC does for traffic that comes and goes."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from fake_air import Bench
from gnuradio.beamlink.link.fair_queue import FairQueue
from gnuradio.beamlink.mac.backlog import Backlog
from gnuradio.beamlink.mac.demands import Demand, share_out
from gnuradio.beamlink.mac.settings import FrameSettings


@pytest.mark.parametrize("seed", range(10))
def test_the_shares_of_any_number_of_peers_are_max_min_fair(seed):
    rng, room = np.random.default_rng(seed), 100_000
    demands = [Demand(n // 2, "forward", int(rng.integers(400)), 100) for n in range(2 + seed)]
    wants = np.array([demand.frames * 100 for demand in demands])
    # Water-filling by bisection: each gets what it wants, up to one level for all.
    low, high = 0, room
    for _ in range(40):
        level = (low + high) / 2
        low, high = (level, high) if np.minimum(wants, level).sum() < room else (low, level)
    assert share_out(demands, room, 0, True) == pytest.approx(np.minimum(wants, level), abs=10)


def test_room_that_passes_anyway_goes_to_those_who_may_need_it():
    file, live = Demand(0, "forward", 2, 1000), Demand(0, "reverse", 1, 500, is_open_ended=True)
    assert share_out([file, live], 30_000, 30_000, True) == [2000, 28_000]
    assert share_out([file, live], 30_000, 0, True) == [2000, 500]


def test_a_frame_that_is_longer_than_the_room_still_goes_unless_the_period_must_be_short():
    long = [Demand(0, "forward", 5, 50_000)]
    assert [share_out(long, 30_000, 0, is_forced) for is_forced in (True, False)] == [[50_000], [0]]


def test_an_idle_link_has_longer_periods_and_a_packet_wakes_it():
    bench, queue = Bench(rate_hz=5e5), FairQueue(b"IP", 60, Counter())
    a, _ = (
        bench.start(name, own, tdd_period_samples=2**18) for name, own in (("a", queue), ("b", ()))
    )

    def periods_by(time):
        bench.run(until=time)
        return np.diff([at for at, burst in a.bursts if burst.kind == "symbols"])[-8:]

    awake, idle = periods_by(9e5)[-1], periods_by(2.5e6)[-1]
    queue.put(bytes(100))
    assert idle == pytest.approx(4 * awake, rel=0.2)
    assert periods_by(3e6).min() == pytest.approx(awake, rel=0.2)


@pytest.mark.parametrize(("given", "trickle"), [({}, 256), ({"frame_bytes": 1000}, 1000)])
def test_a_trickle_gets_short_frames_unless_their_length_is_given(given, trickle):
    frame, queue, sizes = FrameSettings(guard=64, **given), FairQueue(b"IP", 60, Counter()), []
    ports = SimpleNamespace(packet=lambda _, __, size: sizes.append(size or frame.frame_bytes))
    backlog = Backlog("reverse", frame, ports, queue)
    for size in (52, 52, 1500, 1500):
        queue.put(bytes(size))
        backlog.top_up(100)
    assert sizes == [frame.frame_bytes, trickle, trickle, frame.frame_bytes]
