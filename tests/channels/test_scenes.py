"""Free space, people, arrays that turn, and how finely a link samples them."""

import math

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.channels.sources import ChannelSettings
from harness import ROOT, assert_refused, command, db, report_of, scenario

WAVELENGTH_M = 299_792_458 / 60e9
HANDSET = ROOT / "examples/scenarios/handset.yaml"


def friis_db(distance_m, wavelength_m=WAVELENGTH_M):
    return 20 * math.log10(wavelength_m / (4 * math.pi * distance_m))


@pytest.mark.parametrize("distance_m", [1, 10, 200, 1000])
def test_the_snr_follows_friis_and_15_db_a_kilometre(distance_m):
    # The power makes up for Friis alone, so what is missing from 25 dB is the oxygen's.
    noise_dbm = -173.975 + db(1.76e9) + 7
    changes = {"budget.power_dbm": 25 + noise_dbm - friis_db(distance_m), "schedule.frames": 300}
    report = beamlink.run_link(scenario(tx=1, rx=1, channel={"distance_m": distance_m}, **changes))
    assert report.snr_db + report.gain_db == pytest.approx(25 - 0.015 * distance_m, abs=0.01)
    assert report.measured_snr_db == pytest.approx(25 - 0.015 * distance_m, abs=0.15)


@pytest.mark.parametrize(("ghz", "db_per_km"), [(28, 0), (57.5, 11.15), (64, 6.8), (73, 0)])
def test_oxygen_follows_the_standards_table_in_a_room_too(ghz, db_per_km):
    room = beamlink.Room((1000, 4, 3), (1, 2, 1), (901, 2, 1), reflections=0)
    expected = friis_db(900, 0.299792458 / ghz) - 0.9 * db_per_km
    for trace in (beamlink.room_trace(room, ghz * 1e9), beamlink.free_space_trace(900, ghz * 1e9)):
        assert db(trace.steps[0].powers[0]) == pytest.approx(expected, abs=1e-6)


def model_b_db(length, along, aside, ray_height):
    """TR 38.901 (7.6-29) and (7.6-30), for a level ray and a body of 0.3 by 1.7 m on the floor."""

    def both_edges(first, second):
        paths = [
            math.hypot(along, edge) + math.hypot(length - along, edge) for edge in (first, second)
        ]
        signs = [1, 1] if first * second < 0 else [-1 if p == min(paths) else 1 for p in paths]
        roots = (math.sqrt(math.pi / WAVELENGTH_M * (path - length)) for path in paths)
        return sum(
            math.atan(s * math.pi / 2 * root) / math.pi
            for s, root in zip(signs, roots, strict=True)
        )

    f_h, f_w = both_edges(-ray_height, 1.7 - ray_height), both_edges(aside - 0.15, aside + 0.15)
    return -20 * math.log10(1 - f_h * f_w)


def losses_db(room, person):
    free, shadowed = (beamlink.room_trace(room, 60e9, p).steps[0] for p in ((), [person]))
    return db(free.powers / shadowed.powers), free


@pytest.mark.parametrize(
    ("x_m", "aside_m", "height_m"),
    [(4, 0, 1.2), (2, 0.1, 1.2), (6.5, -0.16, 0.5), (3, 0.6, 1.2), (4, 0.05, 1.75), (5, 0, 2.5)],
)
def test_a_bodys_loss_is_that_of_blockage_model_b(x_m, aside_m, height_m):
    room = beamlink.Room((8, 6, 3), (1, 3, height_m), (7, 3, height_m), reflections=0)
    [loss_db], _ = losses_db(room, beamlink.Person(x_m, 3 + aside_m))
    assert loss_db == pytest.approx(model_b_db(6, 7 - x_m, aside_m, height_m), abs=1e-6)


def test_a_body_shadows_a_reflection_on_either_leg_and_none_from_behind_a_station():
    room = beamlink.Room((8, 6, 3), (1, 2, 1.2), (7, 2, 1.2), reflections=1)
    length = math.hypot(6, 4)  # by the wall at y = 0, which it meets at x = 4
    for x_m, part in ((2.5, 0.75), (5.5, 0.25)):
        found_db, rays = losses_db(room, beamlink.Person(x_m, 1))
        [ray] = np.flatnonzero(
            np.isclose(rays.delays_s * 299_792_458, length) & (rays.arrivals[:, 1] < -0.1)
        )
        assert found_db[ray] == pytest.approx(model_b_db(length, part * length, 0, 1.2), abs=0.2)
        assert found_db[ray] > 10 and found_db[np.argmin(rays.delays_s)] < 0.2
    found_db, rays = losses_db(room, beamlink.Person(7.5, 2))
    assert found_db[np.argmin(rays.delays_s)] == 0


def response(channel, time):
    return channel.at(time).frequency_response([0])[0]


@pytest.mark.parametrize("source", [{"room": {"size_m": (7, 5, 3)}}, {"cdl": "d"}])
def test_an_array_that_spins_or_follows_waypoints_is_the_array_so_turned(source):
    base = ChannelSettings(rate_hz=1e6).updated(source)
    tx, rx = beamlink.Array.line(4), beamlink.Array.panel(2, 3, pattern="3gpp")
    waypoints = "time_s=1,downtilt_deg=30;time_s=2,slant_deg=-40,bearing_deg=290"
    moving = base.updated({"tx_spin_deg_s": -20, "rx_waypoints": waypoints})
    channel = moving.build(tx.turned(10), rx.turned(250, 10), 3)
    for time_s, at_tx, at_rx in [
        (0, 10, (250, 10, 0)),
        (0.5, 0, (260, 20, -10)),
        (1.5, -20, (280, 30, -30)),
        (9, -30, (290, 30, -40)),
    ]:
        expected = response(base.build(tx.turned(at_tx), rx.turned(*at_rx), 3), 0)
        error = response(channel, round(time_s * 1e6)) - expected
        assert np.linalg.norm(error) < 0.05 * np.linalg.norm(expected)


def test_turning_leaves_a_walks_gains_as_they_were_and_waypoints_are_passed():
    room = {"size_m": (7, 5, 3), "rx_m": (4, 1, 1)}
    walk = ChannelSettings(rate_hz=1e6).updated(
        {"room": room, "rx_waypoints": "time_s=0.5,y_m=2;time_s=1,x_m=5,y_m=2"}
    )
    plain, spun = (
        walk.updated({"rx_spin_deg_s": spin}).build(1, 1, normalise=False) for spin in (0, 500)
    )
    for time in (0, 123_457, 777_001):
        np.testing.assert_allclose(response(spun, time), response(plain, time), rtol=1e-5)
    there = ChannelSettings(rate_hz=1e6).updated({"room": room | {"rx_m": (5, 2, 1)}})
    np.testing.assert_allclose(
        response(plain, 2_000_000), response(there.build(1, 1, normalise=False), 0), rtol=1e-5
    )


def test_a_scene_can_wait_until_the_link_is_up():
    settings = ChannelSettings(
        rate_hz=1e6, blockers="start_s=0.01,duration_s=0.1", rx_spin_deg_s=900
    )
    at_once, late = (settings.updated({"scene_start": s}).build(4, 4) for s in ("0", "250 ms"))
    np.testing.assert_allclose(response(late, 200_000), response(at_once, 0))
    np.testing.assert_allclose(response(late, 300_000), response(at_once, 50_000))
    words = (
        "--rx-spin",
        900,
        "--rate",
        "1M",
        "--control",
        "air",
        "--latency",
        "30ms",
        "--frames",
        50,
    )
    report = report_of("link", *words, "--scene-start", "up")
    start_s = float(report["scenario"]["channel"]["scene_start"])
    # A turn takes 0.4 s, and the last burst begins in its last quarter.
    assert report["link_up_s"] < start_s < 2 and report["clock_s"] > start_s + 0.3


@pytest.mark.parametrize(("rate_hz", "control"), [(2e6, "air"), (1.76e9, "ideal")])
def test_the_handsets_outage_is_reported_and_finer_sampling_hardly_moves_it(rate_hz, control):
    chosen = beamlink.load_scenario(HANDSET).updated(
        {"channel.rate_hz": rate_hz, "control.mode": control}
    )
    usual = beamlink.run_link(chosen)
    finer = beamlink.run_link(chosen.updated({"schedule.resolution_s": usual.resolution_s / 2}))
    assert finer.resolution_s < 0.6 * usual.resolution_s < 0.01
    # The person is in the line of sight at 1.5 s.
    longest = max(usual.outages, key=lambda outage: outage["duration_s"])
    since_s = 1.5 + usual.scenario.channel.scene_start_s - longest["start_s"]
    assert 0 < since_s < longest["duration_s"]
    assert finer.outage_s == pytest.approx(usual.outage_s, rel=0.2)


def test_a_report_says_when_it_is_too_coarse_and_has_no_resolution_if_it_never_paused():
    report = report_of("link", HANDSET, "--frames", 30)
    assert report["resolution_s"] == pytest.approx(0.1, rel=0.01)
    assert any("a burst only every 100 ms" in note for note in report["notes"])
    assert report_of("link", "--frames", 30)["resolution_s"] is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--people x_m=1", "--people needs --room"),
        ("--room 4,4,3 --people x_m=1,end_x_m=5", "not inside"),
        ("--rx-waypoints time_s=1,x_m=2", "needs --room"),
        ("--room 4,4,3 --rx-waypoints time_s=2,x_m=2;time_s=1,x_m=3", "in order"),
        ("--room 4,4,3 --room-rx-end 1,1,1 --rx-waypoints time_s=2,x_m=2", "--room-rx-end"),
        ("--distance 5 --room 4,4,3", "one source"),
        ("--rx-spin 1e5 --duration 1000", "shorten the scene"),
        ("--rx-spin 10 --scene-start soon", "--scene-start"),
    ],
)
def test_a_scene_that_cannot_be_is_refused(words, cause):
    assert_refused(command("link", *words.split()), cause)


def test_blockers_and_links_take_the_rate_that_a_channel_was_built_for():
    room = beamlink.trace_channel(
        beamlink.room_trace(beamlink.Room((7, 5, 3), reflections=0)), rate_hz=2e6
    )
    blocked = beamlink.with_blockers(room, [beamlink.Blocker(start_s=1, duration_s=1, loss_db=30)])
    assert db(blocked.at(0).bound() / blocked.at(3_000_000).bound()) == pytest.approx(30)
    few = scenario(**{"schedule.frames": 5})
    report = beamlink.run_link(few, channel=room)
    assert report.air_seconds == pytest.approx(report.samples / 2e6)
    with pytest.warns(UserWarning, match="built for 2e.06 symbols a second"):
        beamlink.run_link(few.updated({"channel.rate_hz": 1e6}), channel=room)


def test_the_responses_in_time_and_frequency_agree_and_stored_beams_have_their_gain():
    array = beamlink.Array.line(8).storing(32)
    paths = beamlink.Channel.from_paths(
        [1, 0.5j], [0, 5], [0.3, -0.5], [0.6, 0.1], array, array
    ).at(0)
    assert paths.tap_delays.tolist() == [0, 5] and len(taps := paths.impulse_response()) == 6
    np.testing.assert_allclose(
        paths.frequency_response(np.fft.fftfreq(8)), np.fft.fft(taps, 8, 0), atol=1e-9
    )
    book = array.codebook
    by_the_chips = np.sum(np.abs(book.beams[7] @ taps @ book.beams[20]) ** 2)
    assert paths.gain(book.tx_weights[20], book.rx_weights[7]) == pytest.approx(by_the_chips)


def test_a_link_that_is_too_long_blames_the_signal_and_not_the_weights():
    done = command("link", "--distance", 200, "--power", 10, "--frames", 20)
    assert done.returncode == 1 and "the signal is too weak" in done.stderr
    assert "weights are the cause" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("start_s", "changes", "told"),
    [
        (1e-3, {"schedule.stop_samples": 200_000}, ["the run ended before the blocker at 1 ms"]),
        (1e-6, {"control": "air"}, ["the blocker at 1 µs was over before"]),
        (1e-6, {"control": "air", "channel.scene_start": "up"}, []),
        (5e-5, {}, []),
    ],
)
def test_a_blocker_that_the_data_never_meets_is_named(start_s, changes, told):
    blocker = {"start_s": start_s, "duration_s": 1e-5}
    link = {"channel.blockers": [blocker], "schedule.stop_samples": 1_000_000} | changes
    notes = beamlink.run_link(beamlink.Scenario().updated(link)).notes
    about_it = [note for note in notes if "the blocker at" in note]
    assert len(about_it) == len(told) and all(map(str.startswith, about_it, told))


def test_a_typed_duration_replaces_the_files_own_end():
    words = "link", ROOT / "examples/scenarios/blocker.yaml", "--duration", 1
    assert report_of(*words)["clock_s"] == pytest.approx(1, rel=0.05)
    assert report_of(*words, "--stop", 2_000_000)["clock_s"] < 0.01
