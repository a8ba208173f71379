"""Arrays, their files, and weights under constraints."""

import itertools

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.arrays.geometry import sphere
from gnuradio.beamlink.beams import METHODS
from gnuradio.beamlink.studies.ensembles import PaperEnsemble
from harness import Inbox, assert_refused, command, db, gaussian, report_of, scenario
from scipy import io
from scipy.spatial.transform import Rotation

Array = beamlink.Array
LIMITS = [
    {"phase_only": True},
    {"phase_bits": 1},
    {"phase_bits": 2, "dead": [0, 3]},
    {"phase_bits": 4, "attenuator_step_db": 2, "attenuator_range_db": 10},
    {"dead": [0]},
]


def one_ray(tx, rx, departure, arrival):
    rays = beamlink.Rays(
        np.ones(1, complex), np.zeros(1), directions(*departure)[None], directions(*arrival)[None]
    )
    return beamlink.trace_channel(beamlink.Trace("ray", (rays,)), tx, rx)


def commands_of(setting, channel):
    inbox = Inbox()

    def prepare(flowgraph):
        for port in ("forward", "reverse"):
            flowgraph.msg_connect(flowgraph.controller, port, inbox, "in")

    report = beamlink.run_link(setting, channel=channel, prepare=prepare)
    return report, [message for message in inbox.messages() if message["kind"] != "stop"]


def assert_formable(
    weights,
    phase_only=False,
    phase_bits=None,
    attenuator_step_db=None,
    attenuator_range_db=0,
    dead=(),
):
    assert np.allclose(np.linalg.norm(weights, axis=-1), 1, atol=1e-5)
    assert not weights[..., list(dead)].any()
    live = np.delete(weights, list(dead), axis=-1)
    if phase_bits:
        assert np.allclose(np.exp(1j * np.angle(live) * 2**phase_bits), 1, atol=1e-4)
    if phase_only or phase_bits:
        losses = 20 * np.log10(np.abs(live).max(axis=-1, keepdims=True) / np.abs(live))
        assert losses.max() < attenuator_range_db + 1e-4
        assert np.allclose(np.exp(2j * np.pi * losses / (attenuator_step_db or 1)), 1, atol=1e-3)


@pytest.mark.parametrize("method", ["ievd", "nsenga", "mpg", "park-pan", "fair"])
def test_one_ray_gives_beams_that_point_at_it_on_turned_panels(method):
    turns, rays = ((40, 15, 30), (-120, -10, 0)), ((110, 65), (70, -100))
    channel = one_ray(
        Array.panel(4, 6).turned(*turns[0]), Array.panel(5, 4).turned(*turns[1]), *rays
    )
    _, commands = commands_of(scenario(snr_db=10, method=method, schedule=1), channel)
    live = commands[-1]["tx_weights"], commands[-1]["rx_weights"].conj()
    known = beamlink.find_beams(channel, method)
    for end, (rows, columns) in enumerate(((4, 6), (5, 4))):
        turn = Rotation.from_euler("ZYX", turns[end], degrees=True)
        places = turn.apply([(0, y / 2, z / 2) for z in range(rows) for y in range(columns)])
        ahead = sphere(200_000)[sphere(200_000) @ turn.apply([1, 0, 0]) > 0]
        for weights in (live[end], known[end].conj() if end else known[end]):
            peak = ahead[np.argmax(np.abs(np.exp(2j * np.pi * ahead @ places.T) @ weights))]
            assert np.degrees(np.arccos(peak @ directions(*rays[end]))) < 1.5


def test_element_patterns():
    cosine, sector = Array.line(1, pattern="cosine"), Array.line(1, pattern="3gpp")
    assert np.mean(np.abs(cosine.response(sphere(20_000))) ** 2) == pytest.approx(1, abs=1e-3)
    assert np.abs(cosine.response(directions(90, [0, 60, 120]))[:, 0]) ** 2 == pytest.approx(
        [4, 2, 0]
    )
    gains = np.abs(sector.response(directions([90, 90, 122.5, 90], [0, 32.5, 0, 180]))[:, 0]) ** 2
    assert db(gains) == pytest.approx([8, 5, 5, -22])


@pytest.mark.parametrize("method", ["ievd", "nsenga", "mpg", "park-pan", "fair"])
@pytest.mark.parametrize("end", ["tx", "rx"])
def test_two_bit_weights_on_16_elements_lose_under_1_db(method, end):
    arrays = {
        "tx": Array.line(16),
        "rx": Array.line(16),
        end: Array.line(16).constrained(phase_bits=2),
    }
    paths = (
        PaperEnsemble(**arrays, paths=1, angles="random").draw(1000, np.random.default_rng(0)).paths
    )
    beams = beamlink.find_beams(paths, method)
    assert_formable(getattr(beams, end), phase_bits=2)
    loss = -db(np.mean(paths.gain(*beams) / paths.bound()))
    print(f"{method} {end} {loss:.2f} dB")
    # Plain rounding loses 0.87 dB.
    assert 0.3 < loss < 0.8


def test_and_so_they_do_when_trained_over_the_air():
    two_bits = {"elements": 16, "weights": {"phase_bits": 2}}
    settings = [
        scenario(seed=s, tx=two_bits, rx=two_bits, channel={"paths": 1}, schedule=1)
        for s in range(30)
    ]
    loss = np.mean(
        [report.bound_db - report.gain_db for report in map(beamlink.run_link, settings)]
    )
    print(f"trained, both ends {loss:.2f} dB")
    assert 0.6 < loss < 1.6


def test_constrained_weights_come_near_an_exhaustive_search_and_beat_rounding():
    rx = Array.line(6).constrained(phase_bits=2)
    paths = PaperEnsemble(Array.line(1), rx, 4, "random").draw(200, np.random.default_rng(1)).paths
    every = (
        np.array([(1, *rest) for rest in itertools.product([1, 1j, -1, -1j], repeat=5)]) / 6**0.5
    )
    received = paths.at_rx(np.ones(1))
    best = np.sum(np.abs(received @ every.conj().T) ** 2, axis=1).max(axis=1)
    free = np.linalg.eigh(received.swapaxes(1, 2) @ received.conj())[1][..., -1]
    rounded = paths.gain(np.ones(1), 1j ** np.round(np.angle(free) * 2 / np.pi) / 6**0.5)
    found = paths.gain(*beamlink.find_beams(paths))
    assert db(best.mean() / found.mean()) < 0.05
    assert best.mean() - found.mean() < (best.mean() - rounded.mean()) / 3


def test_constrained_mpg_leaves_no_path_in_a_null():
    rx = Array.line(8).constrained(phase_bits=2)
    free, limited = (
        PaperEnsemble(Array.line(1), a, 4, "random").draw(500, np.random.default_rng(2)).paths
        for a in (Array.line(8), rx)
    )
    rounded = 1j ** np.round(np.angle(beamlink.find_beams(free, "mpg").rx) * 2 / np.pi) / 8**0.5
    weakest = [
        np.percentile(np.abs(np.einsum("bln,bn->bl", free.rx.conj(), w)).min(axis=1) ** 2, 5)
        for w in (rounded, beamlink.find_beams(limited, "mpg").rx)
    ]
    assert db(weakest[1] / weakest[0]) > 3


@pytest.mark.parametrize("limits", LIMITS)
def test_all_methods_keep_to_a_constraint_and_ievd_never_falls(limits):
    array = Array.line(7).constrained(**limits)
    paths = PaperEnsemble(array, array, 3, "random").draw(40, np.random.default_rng(3)).paths
    for method in [*METHODS, "ievd+criterion=sinr+design_snr_db=10"]:
        beams = beamlink.find_beams(paths, method)
        assert_formable(np.array(beams), **limits)
        assert np.all(paths.gain(*beams) <= paths.bound() * (1 + 1e-9))
    gains = np.array([paths.gain(*beamlink.find_beams(paths, rounds=n)) for n in (1, 2, 3, 4)])
    assert np.all(np.diff(gains, axis=0) > -1e-9)


@pytest.mark.parametrize("method", ["ievd", "nsenga", "mpg"])
@pytest.mark.parametrize("limits", LIMITS)
def test_training_sends_only_what_the_array_can_form(limits, method):
    array = Array.line(7).constrained(**limits)
    channel = beamlink.Channel.from_paths([1], [2], [0.3], [-0.45], array, array)
    report, commands = commands_of(scenario(snr_db=20, method=method, schedule=1), channel)
    for message in commands:
        assert_formable(
            np.concatenate([message["tx_weights"], message["rx_weights"]]).reshape(-1, 7), **limits
        )
    assert report.gain_db == pytest.approx(
        db(channel.at(0).gain(*beamlink.find_beams(channel, method))), abs=0.15
    )


@pytest.mark.parametrize("array", [Array.panel(4, 4), Array.at(sphere(12))])
def test_mpg_groups_close_rays_and_serves_far_ones_on_any_array(array):
    outward = directions([75, 76, 110, 100], [10, 11, -40, 50])
    rays = beamlink.Rays(np.full(4, 0.5 + 0j), np.arange(4) / 1.76e9, outward, outward)
    channel = beamlink.trace_channel(beamlink.Trace("rays", (rays,)), array, array)
    _, commands = commands_of(scenario(snr_db=20, method="mpg", schedule=1), channel)
    known = beamlink.find_beams(channel, "mpg")
    for weights in (known.tx, known.rx.conj(), commands[-1]["tx_weights"]):
        gains = np.abs(array.response(outward) @ weights) ** 2
        assert gains.min() > array.size / 5
        assert gains.max() < 1.3 * gains.min()


def test_256_elements_at_each_end():
    report = report_of(
        "link",
        "--tx",
        "16x16",
        "--rx",
        256,
        "--paths",
        1,
        "--snr",
        -10,
        "--frames",
        3,
        "--method",
        "rebuild",
    )
    assert (report["training_slots"], report["frames_failed"]) == (1024, 0)
    assert report["gain_db"] == pytest.approx(report["bound_db"], abs=0.1)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.csv"])
def test_measured_responses_interpolate_to_the_true_ones(tmp_path, name):
    panel = Array.panel(2, 2, pattern="3gpp")
    zenith, azimuth = (
        grid.ravel() for grid in np.meshgrid(np.arange(50, 131, 2.0), np.arange(-60, 61, 2.0))
    )
    responses = panel.response(directions(zenith, azimuth))
    fields = {"zenith_deg": zenith, "azimuth_deg": azimuth, "responses": responses}
    if name == "a.csv":
        rows = [
            f"{i + 1};{a};{z};{20 * np.log10(abs(r))};{np.angle(r, deg=True)}".replace(".", ",")
            for i in range(4)
            for z, a, r in zip(zenith, azimuth, responses[:, i], strict=True)
        ]
        text = "\r\n".join(
            ["Chamber, run 3", "", "Element;Azimuth (°);Zenith (°);Gain [dB];Phase (deg)", *rows]
        )
        (tmp_path / name).write_text(text, "cp1252")
    else:
        (io.savemat if name == "a.mat" else lambda path, values: np.savez(path, **values))(
            tmp_path / name, fields
        )
    measured = beamlink.read_array(tmp_path / name).turned(90)
    rng = np.random.default_rng(4)
    outward = directions(rng.uniform(50, 130, 300), rng.uniform(30, 150, 300))
    assert np.allclose(measured.response(outward), panel.turned(90).response(outward), rtol=0.04)
    assert not measured.response(directions(90, -90)).any()


def test_positions_from_files_and_options(tmp_path):
    (tmp_path / "p.csv").write_text("y,z\n0,0\n0.5,0\n1,0.25\n")
    np.savez(tmp_path / "p.npz", positions=[[0, 0, 0], [0, 0.5, 0], [0, 1, 0.25]])
    ways = [["--tx", "p.csv"], ["--tx", "p.npz"], ["--tx-positions", "0,0,0;0,0.5,0;0,1,0.25"]]
    reports = [report_of("link", *way, "--snr", 20, "--frames", 1, cwd=tmp_path) for way in ways]
    assert {(report["nt"], report["gain_db"]) for report in reports} == {(3, reports[0]["gain_db"])}


def test_the_2ace_panel_loses_10_db_with_its_offsets_left_in(shared_data):
    folder = shared_data / "arrays/2ace"
    raw = beamlink.read_array(folder / "steering_vector_calib.mat")
    clean = beamlink.read_array(
        folder / "steering_vector_calib.mat", folder / "hardware_phaseoffset.mat"
    )
    outward = clean.measured.outward
    # Each element's place, as the point of the 0.58 wavelength grid that fits it best.
    grid = np.array([(0, y, z) for y in range(-5, 6) for z in range(-5, 6)]) * 0.58
    ideal = np.exp(2j * np.pi * outward @ grid.T)
    ideal = ideal[:, np.argmax(np.abs(clean.response(outward).T @ ideal.conj()), axis=1)]
    losses = [
        -np.median(db(np.abs(np.mean(a.response(outward) * ideal.conj(), axis=1)) ** 2))
        for a in (raw, clean)
    ]
    assert raw.size == 32
    assert losses[0] == pytest.approx(10, abs=0.5)
    assert losses[1] == pytest.approx(0.24, abs=0.05)


@pytest.mark.parametrize("method", ["ievd", "mpg"])
def test_a_link_and_a_sweep_on_the_2ace_panel(shared_data, method):
    path = shared_data / "arrays/2ace/steering_vector_calib.mat"
    panel = beamlink.read_array(path).constrained(phase_bits=2)
    channel = one_ray(panel, panel, (75, 20), (100, -35))
    report = beamlink.run_link(scenario(snr_db=0, method=method, schedule=5), channel=channel)
    assert report.frames_failed == 0
    assert db(32 * 32) - 2 < report.gain_db < db(32 * 32)
    words = ["--rx", path, "--rx-phase-bits", 2, "--cdl", "D", "--rx-bearing", 180, "--trials", 20]
    found, bound = report_of("sweep", "gain", "--method", f"{method},bound", *words)["points"]
    assert bound["value"] - (2 if method == "ievd" else 15) < found["value"] < bound["value"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--tx 17x16", "1 to 256"),
        ("--rx 0x4", "1 to 256"),
        ("--tx-dead 8", "dead"),
        ("--tx 2 --tx-dead 0,1", "not all"),
        ("--tx-phase-bits 2 --tx-probes dft", "cannot form"),
        ("--tx-phase-only --tx-probes identity", "--tx-probes"),
        ("--tx-phase-only --tx-attenuator-step 1", "combined with an attenuator"),
        ("--rx-pattern dish", "--rx-pattern"),
        ("--tx-positions 0,0;1,1", "must have 3"),
        ("--tx junk.mat", "cannot read junk.mat"),
        ("--tx junk.npz", "cannot read junk.npz"),
        ("--tx pickled.npz", "cannot read pickled.npz"),
        ("--tx holes.csv", "one row for each element"),
        ("--tx missing.csv", "cannot read"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, words, cause):
    for name in ("junk.mat", "junk.npz"):
        (tmp_path / name).write_bytes(gaussian(np.random.default_rng(0), 50).tobytes())
    np.savez(tmp_path / "pickled.npz", positions=np.array([{}], object))
    (tmp_path / "holes.csv").write_text("element,azimuth_deg,phase_deg\n0,0,0\n1,0,0\n0,5,0\n")
    assert_refused(command("link", *words.split(), cwd=tmp_path), cause)
