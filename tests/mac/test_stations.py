"""Two stations with no flowgraph, through loss, latency, blockers and restarts."""

import itertools

import numpy as np
import pytest
from fake_air import Bench, FakePipe, Restarting
from gnuradio.beamlink import MethodOptions, RunError, ScheduleSettings
from gnuradio.beamlink.mac.scheduler import Scheduler
from gnuradio.beamlink.mac.station import State, Station
from gnuradio.beamlink.mac.transport import frames, stream


def packets(name, count):
    return Restarting(f"{name} {index}".encode() for index in range(count))


def states(station):
    return [event["state"] for event in station.events if event["kind"] == "link"]


def run_both(bench, forward=150, back=60):
    a, b = bench.start("a", packets("a", forward)), bench.start("b", packets("b", back))
    bench.run(until=2e7)
    assert a.ended and b.ended
    assert b.sessions == [packets("a", forward)]
    assert (a.sessions or [[]]) == [packets("b", back)]
    return a, b


@pytest.mark.parametrize("seed", range(6))
def test_every_packet_arrives_once_and_in_order_through_loss_latency_and_restarts(seed):
    rng = np.random.default_rng(seed)
    bench = Bench(
        MethodOptions(["auto", "ievd", "mpg"][seed % 3]),
        latency=int(rng.choice([0, 9000, 40000])),
        control_loss=rng.choice([0.05, 0.2]),
        frame_loss=rng.choice([0, 0.3]),
        delay=int(rng.integers(300)),
        seed=seed,
        order_seed=seed,
    )
    data = {"a": packets("a", 200), "b": packets("b", 120)}
    first, second = rng.permutation(["a", "b"])
    bench.start(first, data[first])
    bench.run(until=rng.uniform(1e3, 2e5))
    bench.start(second, data[second])
    for name in rng.choice(["a", "b"], 1 + seed % 2):
        moment, victim = rng.integers(1, 100), bench.stations[name]
        bench.run(3e7, lambda: victim.sessions and len(victim.sessions[-1]) >= moment)  # noqa: B023
        del bench.stations[name]
        bench.run(until=bench.time + rng.uniform(0, 2e5))
        bench.start(name, data[name])
    bench.run(until=6e7)

    for station in bench.started:
        wanted = data["b" if station.name == "a" else "a"]
        assert all(session == wanted[: len(session)] for session in station.sessions)
        # A TDD radio does one thing at a time.
        assert all(one[1] <= other[0] for one, other in itertools.pairwise(station.spans))
    for name, station in bench.stations.items():
        assert station.ended and station.mac.far_complete
        assert station.sessions[-1] == data["b" if name == "a" else "a"]
    assert any("restarted" in states(station) for station in bench.started)


def test_a_stream_that_cannot_start_again_goes_on_from_what_was_not_acknowledged():
    bench, data = Bench(), list(packets("a", 300))
    a, old = bench.start("a", iter(data)), bench.start("b", ())
    bench.run(1e7, lambda: a.mac.sender.arq.acknowledged > 20)
    new = bench.start("b", ())
    bench.run(until=2e7)
    [before], [after] = old.sessions, new.sessions
    [told] = [event for event in a.events if event.get("state") == "restarted"]
    assert before == data[: len(before)] and after == data[-len(after) :]
    assert 0 <= len(before) + len(after) - len(data) <= told["frames_unconfirmed"]
    assert new.ended and not new.mac.far_complete


def test_no_decision_depends_on_when_a_report_comes():
    runs = [
        run_both(Bench(latency=20000, frame_loss=0.1, order_seed=order), 100, 30)
        for order in (1, 2)
    ]
    assert [station.log for station in runs[0]] == [station.log for station in runs[1]]


def test_each_burst_is_commanded_a_latency_before_its_time():
    bench, margins = Bench(latency=30000), []
    a, b = bench.start("a", packets("a", 60)), bench.start("b", packets("b", 60))
    for station in (a, b):
        # A report comes only when the MAC waits for it, so its window's end is the time by then.
        def report(station=station, give=station._report):
            start, window = station.windows[0]
            before = len(station.spans)
            give()
            end = start + window.count * window.length
            margins.extend(span[0] - end for span in station.spans[before:])

        station._report = report
    bench.run(until=1e7)
    assert len(margins) > 100 and min(margins) >= 30000 - 400


@pytest.mark.parametrize(
    ("method", "feeds_back"),
    [("ievd", False), ("mpg", False), ("rebuild", True), ("sector-sweep", True)],
)
def test_a_method_finds_the_one_path_and_only_some_need_feedback(method, feeds_back):
    bench = Bench(MethodOptions(method), seed=3)
    a, b = run_both(bench, 5, 0)
    [*_, tx] = [burst.tx_weights for _, burst in a.bursts if burst.kind == "frames"]
    [*_, rx] = [event["rx_weights"] for event in b.events if event["kind"] == "listened"]
    # Two and three sectors are a coarse grid.
    min_db = 10 * np.log10(6) - (4 if method == "sector-sweep" else 0.1)
    assert 20 * np.log10(abs(rx.conj() @ bench.matrix @ tx)) > min_db
    [trained] = [event for event in a.events if event["kind"] == "trained"]
    assert (trained["feedback_bytes"] > 0) == feeds_back


def test_b_advances_its_bursts_by_the_round_trip():
    _, b = run_both(Bench(delay=321), 5, 5)
    assert b.mac.transport.radio.advance == pytest.approx(642, abs=0.6)


def test_the_air_is_shared_by_need():
    def shares(forward, back):
        a, b = run_both(Bench(MethodOptions("ievd")), forward, back)
        ends = [max(at for at, burst in s.bursts if burst.kind == "frames") for s in (a, b)]
        return ends, a.mac.air.busy_samples - a.mac.link_up_time

    (a_ends, b_ends), both = shares(150, 150)
    _, nearly_one_way = shares(297, 3)
    assert abs(a_ends - b_ends) < 2**16
    assert nearly_one_way == pytest.approx(both, rel=0.15)


@pytest.mark.parametrize(("change", "counter"), [({"link_id": 7}, "foreign"), ({}, "mismatched")])
def test_another_links_beacons_are_dropped_and_counted(change, counter):
    bench = Bench()
    a = bench.start("a", packets("a", 5))
    bench.latency = 0 if change else 1
    b = bench.start("b", (), **change)
    bench.run(until=3e5)
    assert b.mac.transport.counts[counter] > 0 and b.mac.transport.counts["received"] == 0
    assert not b.bursts and not a.mac.is_linked


def test_a_replayed_beacon_is_stale():
    bench = Bench()
    a, b = bench.start("a", packets("a", 10**4)), bench.start("b", ())
    bench.run(1e7, lambda: b.sessions)
    record, old = a.command, {}

    def replay(direction, command):
        if command.kind == "symbols" and command.length > 1:
            command.symbols = old.setdefault(command.length, command.symbols)
        record(direction, command)

    a.command = replay
    bench.run(until=bench.time + 4e5)
    assert b.mac.transport.counts["stale"] > 1 and "down" in states(a)


def test_a_message_that_makes_no_sense_starts_both_afresh(monkeypatch):
    bench = Bench(MethodOptions("ievd"))
    pack, garbage = stream.pack_order, [b"\xfe" * 9]
    monkeypatch.setattr(
        stream, "pack_order", lambda order: garbage.pop() if garbage else pack(order)
    )
    _, b = run_both(bench, 5, 0)
    assert b.mac.transport.counts["damaged"] == 1


def test_a_station_of_another_version_is_named(monkeypatch):
    bench, pack = Bench(), frames.pack
    monkeypatch.setattr(frames, "pack", lambda *parts: b"\2" + pack(*parts)[1:])
    _, b = bench.start("a", packets("a", 5)), bench.start("b", ())
    bench.run(until=3e5)
    assert (
        "speaks version 2 of the air protocol, and this one version 3" in b.mac.transport.why_silent
    )


def run_under(control, bench, forward=150, back=0):
    """Both stations, A's events, and the time of each of A's bursts that brought a frame."""
    if control == "air":
        a, b = bench.start("a", packets("a", forward), tdd_period_samples=2**18), None
        b = bench.start("b", packets("b", back), tdd_period_samples=2**18)
        bench.run()
        events = a.events
    else:
        pipe = FakePipe(bench, packets("a", forward), packets("b", back))
        (a, b), events = pipe.run(), pipe.events
    assert b.sessions == [packets("a", forward)] and (a.sessions or [[]]) == [packets("b", back)]
    return a, b, events, [e["time"] for e in events if e["kind"] == "received" and e["arrived"]]


def test_both_controls_run_the_same_station_and_scheduler(monkeypatch):
    planned, served = [], []
    plan, serve = Scheduler.plan, Station._serve
    monkeypatch.setattr(Scheduler, "plan", lambda own, *a: (planned.append(own), plan(own, *a))[1])
    monkeypatch.setattr(Station, "_serve", lambda own, *a: (served.append(own), serve(own, *a))[1])
    for control in ("ideal", "air"):
        a, b, *_ = run_under(control, Bench(frame_loss=0.1), 100, 40)
        assert {type(a.mac), type(b.mac), type(a.mac.scheduler)} == {Station, Scheduler}
        assert set(planned) == {a.mac.scheduler} and set(served) == {a.mac, b.mac}
        assert a.mac.state is b.mac.state is State.CLOSED
        planned.clear()
        served.clear()


@pytest.mark.parametrize("control", ["ideal", "air"])
@pytest.mark.parametrize("seconds", [0.01, 5])
def test_a_link_comes_back_after_a_blocker_of_any_length(control, seconds):
    start, length = 600_000, round(seconds * 1.76e9)
    bench = Bench(blocked=(start, start + length), persistent=False)
    *_, times = run_under(control, bench, 1500)
    assert length <= np.diff(times).max() < 1.15 * length + 2e6


@pytest.mark.parametrize(
    ("control", "cause"), [("ideal", "no path above the noise"), ("air", "do not receive")]
)
def test_a_link_that_stays_lost_gives_up_after_its_seconds_and_says_why(control, cause):
    schedule = ScheduleSettings(give_up_s=0.1)
    bench = Bench(blocked=(600_000, np.inf), persistent=False, schedule=schedule)
    with pytest.raises(
        RunError, match=rf"gave up after 0\.1\d* s with no progress.*{cause}"
    ) as error:
        run_under(control, bench, 1500)
    error.match(r"\(\d+ of [1-9]\d* frames arrived\): .*; raise the signal level")


def test_a_link_that_never_transmitted_gives_up_without_counting_frames():
    schedule = ScheduleSettings(give_up_s=0.1)
    bench = Bench(blocked=(0, np.inf), persistent=False, schedule=schedule)
    with pytest.raises(RunError, match="with no progress: the stations do not receive .*--snr"):
        run_under("air", bench, 1500)


@pytest.mark.parametrize(("control", "pause_s"), [("ideal", 0.12), ("air", 0.2)])
@pytest.mark.parametrize("seed", range(3))
def test_with_a_usrps_latency_data_starts_soon_and_moves_to_a_backup_with_no_search(
    control, pause_s, seed
):
    timing = {"latency": 30_000, "rate_hz": 1e6, "blocked": (1_200_000 + 11_000 * seed, np.inf)}
    bench = Bench(elements=(4, 4), second_path=0.5, seed=seed, **timing)
    a, _, events, times = run_under(control, bench, 1500)
    assert a.mac.link_up_time < 0.6e6 and times[-1] > 1.5e6
    # These are the starts of bursts, so one period is no part of the pause.
    assert np.diff([time for time in times if time > 1e6]).max() < pause_s * 1e6
    assert not [event for event in events if event.get("state") == "down"]


def test_a_trn_field_follows_every_data_burst():
    pipe = FakePipe(Bench(elements=(4, 4), second_path=0.5), packets("a", 2000))
    pipe.run()
    kinds = [command.kind for _, command in pipe.log]
    assert kinds.count("frames") > 5
    assert all(after == "slots" for kind, after in itertools.pairwise(kinds) if kind == "frames")
