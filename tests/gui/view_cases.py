"""The Qt blocks, each against sums made here. test_gui.py runs them."""

import itertools

import numpy as np
import pmt
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import Array
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.channels.channel import Step
from gnuradio.beamlink.gui import views
from gnuradio.beamlink.gui.scene import Scene
from gnuradio.beamlink.gui.views import timeline, view
from gnuradio.beamlink.gui.views.faces import Face
from harness import Inbox, db, paper_matrices, scenario, steering
from qt_harness import spin

GAINS, OMEGA_TX, OMEGA_RX = [1, 0.5j], [0.5, -0.25], [0.25, -0.75]
CHANNEL = beamlink.Channel.from_paths(GAINS, [0, 3], OMEGA_TX, OMEGA_RX, tx=8, rx=4)
TX, RX = steering([0.5], 8)[0], steering([0.25], 4)[0]


def measured(zeniths, azimuths):
    zenith, azimuth = (grid.ravel() for grid in np.meshgrid(zeniths, azimuths))
    places = np.array([[0, 0, 0], [0.3, 0.4, 0], [0, 0.9, 0.4], [0.5, 1.2, 0.1], [0.1, 0.3, 0.8]])
    table = np.exp(2j * np.pi * directions(zenith, azimuth) @ places.T)
    return Array.from_responses(zenith, azimuth, table)


ARRAYS = {
    "line": Array.line(16),
    "turned line": Array.line(8).turned(bearing_deg=20),
    "panel": Array.panel(4, 8),
    "solid": Array.at(np.random.default_rng(1).uniform(0, 1.5, (12, 3))),
    "measured": measured(range(0, 181, 4), range(-180, 180, 4)),
    "measured cut": measured([90], range(-180, 180, 2)),
}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each run of frames is a moment of its own, and nothing waits."""
    ticks = itertools.count()
    monkeypatch.setattr(timeline, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    monkeypatch.setattr(view, "_BATCH_S", 0)


def run(time=0, tx=TX, rx=RX, arrived=10, idle=0, **report):
    """The events of ten frames of 1000 samples and 100 bytes."""
    return [
        {"kind": "sent", "time": time, "count": 10, "length": 1000, "idle": idle}
        | {"tx_weights": tx, "rx_weights": rx},
        {"kind": "received", "time": time, "count": 10, "arrived": arrived, "bytes": 100 * arrived}
        | report,
    ]


def drawn(block, events):
    for event in events:
        block.handle_event(beamlink.to_message(event))
    block.widget.show()
    block.refresh()
    block.widget.hide()
    return block


def one_ray(array, zenith_deg, azimuth_deg):
    ray = directions([zenith_deg], [azimuth_deg])
    return beamlink.Channel(array, array, (Step(np.ones(1, complex), np.zeros(1), ray, ray),))


@pytest.mark.parametrize("name", ARRAYS)
def test_a_matched_beam_is_drawn_on_its_path(name):
    array, zenith = ARRAYS[name], 90 if "line" in name or "cut" in name else 70
    channel = one_ray(array, zenith, 40)
    beams = beamlink.find_beams(channel, "ievd")
    block = drawn(views.beam_view(channel), run(0, *beams))
    assert block.error == ""
    truth = [20 if name == "turned line" else 40, 90 - zenith]
    for plot in block.plots.values():
        assert plot.places == pytest.approx(np.array([truth]), abs=1e-6)
        if plot.face.cut:
            x, y = plot.beam.getData()
            peak = np.argmax(np.hypot(x, y))
            place = [np.degrees(np.arctan2(x[peak], y[peak])), 0]
            gain_db = plot.top_db - 30 * (1 - np.hypot(x, y)[peak])
        else:
            image = plot.beam.image
            cell = np.unravel_index(np.argmax(image), image.shape)
            middle = plot.beam.mapToParent(cell[0] + 0.5, cell[1] + 0.5)
            place, gain_db = [middle.x(), middle.y()], image.max()
        assert place == pytest.approx(truth, abs=3)
        assert gain_db == pytest.approx(db(array.size), abs=0.2)


@pytest.mark.parametrize("name", ARRAYS)
def test_a_dragged_ray_lands_where_it_is_dropped(name):
    face, rays = Face(ARRAYS[name]), directions([80, 100, 95], [10, -30, 160])
    shift = np.array([12, 0 if face.cut else -7])
    moved = face.moved(rays, shift)
    assert np.linalg.norm(moved, axis=1) == pytest.approx(1)
    assert face.places(moved) == pytest.approx(face.places(rays) + shift)
    assert face.moved(moved, -shift) == pytest.approx(rays)


@pytest.mark.parametrize("method", ["ievd", "rebuild", "mpg", "sector-sweep"])
def test_without_a_channel_the_paths_that_training_found_are_drawn(method):
    events = []

    def listen(flowgraph):
        events.append(Inbox())
        flowgraph.msg_connect(flowgraph.controller, "events", events[0], "in")

    given = scenario(method={"name": method}, snr_db=20, schedule={"frames": 2})
    assert not beamlink.run_link(given, channel=CHANNEL, prepare=listen).error
    block = drawn(views.beam_view(None, 8, 4), events[0].messages())
    assert block.error == ""
    for end, cosines in (("tx", np.negative(OMEGA_TX)), ("rx", OMEGA_RX)):
        found = block.plots[end].places[:, 0]
        apart = np.abs(found[:, None] - np.degrees(np.arcsin(cosines)))
        assert len(found) and apart.min(axis=1).max() < 3
        if method != "ievd":  # whose later sweeps light one path alone
            assert apart.min(axis=0).max() < 3


def test_weights_are_drawn_as_they_are():
    block = drawn(views.weight_view(), run(rx=np.array([0.6j, 0, -0.8j])))
    assert block.amplitudes[0].getData()[1][1::2] == pytest.approx(np.full(8, 8**-0.5))
    assert block.amplitudes[1].getData()[1][1::2] == pytest.approx([0.6, 0, 0.8])
    assert block.phases[1].getData()[1] == pytest.approx([90, -90])


def test_taps_are_drawn_at_their_delays():
    tx, rx = np.eye(8, dtype=complex)[0], np.eye(4, dtype=complex)[0]
    block = drawn(views.tap_view(CHANNEL), run(0, tx, rx, taps=np.array([0.1j, 0, 1]), first_tap=2))
    delays, levels = block.true.getData()
    assert list(delays[1::2]) == [0, 3]
    assert levels[1::2] == pytest.approx(db(np.abs(GAINS) ** 2), abs=1e-4)
    assert np.array(block.measured.getData()) == pytest.approx(np.array([[2, 4], [-20, 0]]))


def test_gain_and_bound_follow_the_channel_and_the_marks_their_events():
    tracked = {"kind": "tracked", "action": "check"}
    events = [
        {"kind": "trained", "time": 0},
        *run(2000),
        tracked | {"time": 12000, "switched": False},
    ]
    block = drawn(views.gain_view(CHANNEL, rate_hz=1e6), [*events, {"kind": "new"}, *run(13000)])
    gains = [0.01, 0.5j]
    block.set_channel(beamlink.Channel.from_paths(gains, [0, 3], OMEGA_TX, OMEGA_RX, tx=8, rx=4))
    drawn(block, [tracked | {"time": 23000, "switched": True}, *run(24000)])

    expected = []
    for each in (GAINS, GAINS, gains):
        matrices = paper_matrices(np.array(each), OMEGA_TX, OMEGA_RX, 8, 4)
        bound = np.linalg.norm(matrices.reshape(2, -1), 2) ** 2
        expected.append(db(np.array([np.sum(np.abs(RX.conj() @ matrices @ TX) ** 2), bound])))
    times_ms, drawn_db = block.gain.getData()
    assert times_ms == pytest.approx([7, 18, 29])
    assert np.transpose([drawn_db, block.bound.getData()[1]]) == pytest.approx(
        np.array(expected), abs=1e-3
    )
    marks = {name: list(dots.getData()[0]) for name, dots in block.marks.items()}
    assert marks == {"Training": [0], "Tracking": [12], "Path switch": [23]}


def test_without_a_channel_the_gain_is_the_measured_one():
    block = drawn(views.gain_view(), run(taps=np.array([3j, 1])))
    assert block.latest[0] == pytest.approx(10) and np.isnan(block.latest[1])


def test_goodput_counts_training_but_not_idle_time():
    events = [*run(10_000), *run(520_000, arrived=5, idle=500_000)]
    block = drawn(views.traffic_view(1e6), events)
    assert block.goodput.getData()[1] == pytest.approx([400] * 4)  # kb/s
    assert block.errors.getData()[1] == pytest.approx([0, 0, 50, 50])
    assert block.latest == pytest.approx((400e3, 0.25))


def test_a_view_that_is_never_drawn_keeps_a_bounded_past():
    block = views.gain_view(CHANNEL)
    drawn(block, [event for index in range(1000) for event in run(10_000 * index)])
    assert len(block.moments()) == timeline.MOMENTS
    assert block.latest[0] == pytest.approx(db(32), abs=1e-3)


@pytest.mark.parametrize("kind", views.__all__)
def test_a_view_says_what_is_wrong_and_goes_on(kind):
    block = getattr(views, kind)()
    for message in (pmt.PMT_NIL, pmt.intern("x"), beamlink.to_message({"kind": "sent"})):
        block.handle_event(message)
        assert "not a controller's event" in drawn(block, []).error
    assert drawn(block, run(rx=TX, arrived=0)).error == ""
    block.widget.show()
    spin(0.01)


@pytest.mark.parametrize("make", [views.beam_view, views.tap_view, views.gain_view])
def test_a_view_names_a_channel_of_the_wrong_size(make):
    assert "has 8 and 8 elements" in drawn(make(CHANNEL), run(rx=TX)).error
    with pytest.raises(beamlink.InputError, match="Channel or None, not int"):
        make(8)


def walk():
    room = beamlink.Room((6, 4, 3), rx_m=(4, 1, 1), rx_end_m=(4, 1.5, 1), walk_s=1e-3)
    return beamlink.trace_channel(beamlink.room_trace(room), 4, 4, rate_hz=1e9, play=True)


def test_a_scene_goes_on_with_a_walk_and_plays_it_again():
    channel = beamlink.with_blockers(walk(), [beamlink.Blocker(0, 5e-4, 2e-4)], 1e9)
    scene = Scene(channel)
    assert scene.channel(400_000).gains_at(600_000) == pytest.approx(channel.gains_at(600_000))
    scene.reset(7_000_000)
    assert scene.channel(7_000_000).gains_at(7_600_000) == pytest.approx(channel.gains_at(600_000))


def test_a_blocker_takes_its_loss_from_the_rays_behind_it_alone():
    scene = Scene(CHANNEL)
    scene.loss_db = 20
    scene.block_strongest(0)
    assert scene.channel(0).gains_at(0) == pytest.approx([0.1, 0.5j])
    scene.blockers["tx"] = np.array([np.degrees(np.arcsin(0.25)) + 5, 0])
    assert scene.channel(0).gains_at(0) == pytest.approx([0.1, 0.05j])


def test_a_drag_stops_a_walk_and_moves_one_ray():
    channel = walk()
    scene, step = Scene(channel), channel.step_at(500_000)
    face, direct = scene.faces["rx"], np.argmax(np.abs(step.gains))
    scene.grab("rx", face.places(step.arrivals)[direct], 500_000)
    scene.drag(np.array([20, 0]))
    [after] = scene.channel(500_000).steps
    shifts = (face.places(after.arrivals) - face.places(step.arrivals))[step.gains != 0, 0]
    assert shifts[direct] == pytest.approx(20) and np.count_nonzero(shifts) == 1
