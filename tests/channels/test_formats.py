"""Channels from other tools' files, and from measurements; and the notes on what was guessed."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import beamlink
from gnuradio.beamlink import Array, InputError
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.tables import read_table
from harness import assert_refused, db, gaussian, lacking, scenario, through
from samples import (
    DEEPMIMO,
    DEEPMIMO_ROWS,
    P2M,
    PATHS,
    QD_TEXT,
    answer,
    in_process,
    mat,
    mat73,
    said,
)

GENIE = "link", "--genie", "--method", "ievd", "--snr", 20, "--frames", 5
UNNAMED = re.sub("(?m)^[^,]*,", "", PATHS)
BRNO = {"CIR.mat": "rx,tx,delay", "CTF.mat": "rx,tx,frequency"}


def emulated(channel, length):
    """[rx, tx, delay], from impulses through the emulator."""
    impulses = np.eye(channel.nt)[:, :, None] * (np.arange(length) == 0)
    return np.stack([through(beamlink.channel_emulator(channel), x) for x in impulses], axis=1)


@pytest.mark.parametrize("array", [Array.line(8), Array.panel(1, 8)], ids=["8", "1x8"])
@pytest.mark.parametrize("receiver", [0, 1])
@pytest.mark.parametrize("name", ["canyon_28.npz", "canyon_35_1x8.npz"])
def test_the_emulated_channel_is_sionnas_own(shared_data, name, receiver, array):
    """With -s it prints the error."""
    path, rate_hz = shared_data / "rays/sionna" / name, 1.76e9
    trace = beamlink.read_sionna(path, (0, receiver))
    channel = beamlink.trace_channel(trace, array, array, 0, rate_hz, "nearest", normalise=False)
    saved, expected = np.load(path), np.zeros((8, 8, 256), complex)
    delays = saved["tau"][receiver, 0].astype(float)
    for index in np.flatnonzero(delays >= 0):
        tap = round((delays[index] - delays[delays >= 0].min()) * rate_hz)
        expected[..., tap] += saved["expected_cir_1x8"][receiver, :, 0, :, index]
    error = np.linalg.norm(emulated(channel, 256) - expected) / np.linalg.norm(expected)
    print(f"{error:.3%}")
    assert error < 0.01


def test_a_panel_traced_in_sionna_is_numbered_by_column_from_the_top(tmp_path):
    rng = np.random.default_rng(0)
    theta, phi, gains = rng.uniform(0, 3, 5), rng.uniform(-3, 3, 5), gaussian(rng, 5)
    column, row = np.divmod(np.arange(6), 2)
    places = np.column_stack([0 * row, 0.7 * (column - 1), 0.6 * (0.5 - row)])
    a = gains * np.exp(2j * np.pi * places @ directions(*np.degrees([theta, phi])).T)
    angles = {"theta_t": theta, "phi_t": phi, "theta_r": theta, "phi_r": phi}
    np.savez(
        tmp_path / "p.npz", a=a.reshape(1, 1, 1, 6, 5), tau=np.zeros(5), frequency=1e9, **angles
    )
    trace, panel = beamlink.read_sionna(tmp_path / "p.npz"), Array.panel(2, 3, (0.7, 0.6))
    [[ours]] = beamlink.trace_channel(trace, panel, 1, normalise=False).at().matrices()
    assert ours[3 * (1 - row) + column] == pytest.approx(a.sum(axis=1))


def test_a_carrier_that_matters_is_asked_for(shared_data):
    words = [
        *GENIE,
        "--rays",
        shared_data / "rays/sionna/canyon_28_no_frequency.npz",
        "--rate",
        "20M",
    ]
    assert_refused(in_process(*words), "give --carrier")
    assert answer(*words, "--carrier", "28G")["gain_db"] == pytest.approx(18.6, abs=0.05)


def test_of_thousands_of_paths_the_strongest_are_kept(tmp_path):
    rng, sizes = np.random.default_rng(0), np.r_[np.full(1904, 0.01), np.full(4095, 0.02), 9]
    angles = dict(
        zip(("theta_t", "phi_t", "theta_r", "phi_r"), rng.uniform(0, 3, (4, 6000)), strict=True)
    )
    np.savez(tmp_path / "p.npz", a=sizes, tau=rng.uniform(0, 1e-7, 6000), frequency=28e9, **angles)
    report = answer(*GENIE, "--rays", tmp_path / "p.npz", "--rate", "20M", "--delays", "nearest")
    total = np.sum(sizes**2)
    assert said(
        report["notes"],
        f"1,904 rays beyond the strongest 4,096 are left out, with {19.04 / total:.3g} %",
    )
    assert report["gain_db"] == pytest.approx(db(64 * 81 / total), abs=0.1)
    assert report["gain_db"] <= report["bound_db"] < report["gain_db"] + 0.1

    [rays] = beamlink.read_sionna(tmp_path / "p.npz").steps
    played = beamlink.trace_channel(
        beamlink.Trace("two", (rays, rays[:9]), step_s=1), 1, 1, play=True
    )
    assert said(played.notes, "beyond the strongest 2,048")


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        (QD_TEXT, [], "60 GHz is assumed"),
        (QD_TEXT.replace("-86", "NaN"), ["--carrier", "28G"], "1 of its 3 rays hold NaN"),
        (QD_TEXT.replace("-86", "-600"), ["--carrier", "28G"], "1 rays 160 dB below"),
        (UNNAMED, [], "60 GHz is assumed"),
        (UNNAMED, ["--carrier", "28G", "--link", "0:2"], "--link has no effect"),
        (PATHS, ["--carrier", "28G"], "the column name is not read"),
        (QD_TEXT, ["--carrier", "28G"], None),
    ],
)
def test_what_is_guessed_or_dropped_reaches_the_notes(tmp_path, text, options, note):
    (tmp_path / "rays").write_text(text)
    notes = answer(*GENIE, "--rays", tmp_path / "rays", "--pad", 32, *options)["notes"]
    assert [note in each for each in notes] == ([True] if note else [])


def test_insites_paths_with_no_phase(shared_data):
    path = shared_data / "rays/insite/iter0.paths.t001_05.r006.p2m"
    summary = answer("rays", path)
    assert (summary["rays"], summary["carrier_hz"]) == (25, None)
    assert (summary["strongest_gain_db"], summary["strongest_delay_ns"]) == pytest.approx(
        (-94.5871, 152.41)
    )
    # The direct ray's ends are in the file too.
    [rays] = beamlink.read_insite(path).steps
    along = np.subtract([4.490798, 19.5, 1.801], [50, 17, 5])
    assert rays.departures[0] == pytest.approx(along / np.linalg.norm(along), abs=1e-4)
    assert rays.arrivals[0] == pytest.approx(-rays.departures[0], abs=1e-4)
    report = answer(*GENIE, "--rays", path, "--link", "0:15", "--rate", "20M")
    assert report["frames_failed"] == 0 and said(report["notes"], "no phases")
    assert_refused(in_process("rays", path, "--link", "0:16"), "it has 1 to 15")


def test_insites_paths_with_a_phase_and_deepmimos_of_both_ages(tmp_path):
    (tmp_path / "a.p2m").write_text(P2M)
    (tmp_path / "BS1_UE_0-2.mat").write_bytes(mat(DEEPMIMO))
    (tmp_path / "params.mat").write_bytes(mat({"carrier_freq": 3.5e9, "transmit_power": 20}))
    (tmp_path / "params.json").write_text('{"rt_params": {"frequency": 28e9}}')
    fields = ("phase", "delay", "power", "aoa_az", "aoa_el", "aod_az", "aod_el")
    for name, row in zip(fields, DEEPMIMO_ROWS, strict=False):
        np.savez(tmp_path / f"{name}_t001_tx000_r000.npz", **{name: [[np.nan] * 3, [*row, np.nan]]})
    gains = 10 ** (np.array([-80.5, -86]) / 20) * np.exp(1j * np.radians([30.5, -140]))
    for name, link, carrier_hz, level in (
        ("a.p2m", "0:2", None, 1),
        ("BS1_UE_0-2.mat", "0:1", 3.5e9, 0.1),
        ("delay_t001_tx000_r000.npz", "0:1", 28e9, 1),
    ):
        trace = scenario(channel={"rays": tmp_path / name}).channel.trace()
        assert trace.carrier_hz == carrier_hz and said(trace.notes, f"this is --link {link}")
        assert trace.steps[0].gains == pytest.approx(level * gains)
        assert trace.steps[0].departures == pytest.approx(directions([88.5, 80], [0, 30]))
        assert trace.steps[0].arrivals == pytest.approx(directions([91.5, 100], [180, 200]))


@pytest.mark.parametrize("name", BRNO)
def test_the_measured_4x4_channel_carries_a_file_with_the_best_beams(shared_data, tmp_path, name):
    """With -s it prints the gains."""
    path, sent = shared_data / "responses/brno" / name, np.random.default_rng(0).bytes(20_000)
    assert_refused(in_process(*GENIE, "--rays", path), "give --axes")
    assert_refused(in_process(*GENIE, "--rays", path, "--axes", BRNO[name]), "--band")
    (tmp_path / "sent").write_bytes(sent)
    words = ["--rays", path, "--axes", BRNO[name], "--band", "55G,65G", "--pad", 64, "--snr", 20]
    words += ["--send", tmp_path / "sent", "--receive", tmp_path / "out"]
    for method in (["--genie", "--method", "ievd"], ["--method", "rebuild"]):
        report = answer("link", *words, *method)
        print(method, report["gain_db"])
        assert (tmp_path / "out").read_bytes() == sent
        assert report["gain_db"] == pytest.approx(9.19, abs=0.2)
        assert (report["nt"], report["nr"]) == (4, 4)
        (tmp_path / "out").unlink()


TAPS = gaussian(np.random.default_rng(3), 3, 2, 5)


@pytest.mark.parametrize(
    ("save", "stored", "options"),
    [
        (mat, {"cir": TAPS, "sample_rate_hz": 1e8}, {}),
        (mat73, {"cir": TAPS[None], "sample_rate_hz": 1e8}, {}),
        (mat, {"H": TAPS.T, "when": np.arange(5)}, {"axes": "delay,tx,rx"}),
        (mat73, {"H": TAPS.T, "noise": 0 * TAPS}, {"axes": "Delay, TX, RX", "variable": "H"}),
        (mat, {"run": {"H": TAPS, "by": "me"}}, {"axes": "rx,tx,delay", "variable": "run.H"}),
        (mat, {"H": TAPS.reshape(6, 5)}, {"axes": "rx=3,tx=2,delay"}),
    ],
)
def test_measured_taps_are_what_the_emulator_plays(tmp_path, save, stored, options):
    (tmp_path / "h.mat").write_bytes(save(stored))
    spacing = {"tap_spacing_s": "10 ns"} if options else {}
    settings = scenario(channel={"rays": tmp_path / "h.mat", "rate_hz": 1e8} | options | spacing)
    assert emulated(settings.channel.build(normalise=False), 5) == pytest.approx(TAPS, abs=1e-5)
    level = np.sqrt(np.sum(np.abs(TAPS) ** 2) / 6)
    assert settings.channel.build().at().matrices() == pytest.approx(
        np.moveaxis(TAPS, -1, 0) / level
    )


@pytest.mark.parametrize(
    ("rate_hz", "carrier_hz"), [(100e6, 28e9), (37e6, 27.9e9), (400e6, 28.05e9)]
)
@pytest.mark.parametrize("first_ns", [40, 470])
def test_a_sweep_keeps_its_frequency_response_in_the_links_band(
    tmp_path, rate_hz, carrier_hz, first_ns
):
    """Its delays repeat every 500 ns, so the later echo may wrap around."""
    hz, delays = np.linspace(27.7e9, 28.3e9, 301), 1e-9 * (first_ns + np.array([0, 63.3]))
    gains = TAPS[..., :2] * [1, 0.4]

    def response(hz):
        return gains @ np.exp(-2j * np.pi * np.outer(delays, hz))

    np.savez(tmp_path / "h.npz", ctf=response(hz), frequency_hz=hz)
    trace = beamlink.read_measured_channel(tmp_path / "h.npz", carrier_hz=carrier_hz)
    taps = emulated(beamlink.trace_channel(trace, rate_hz=rate_hz, normalise=False), 256)
    cycles = np.linspace(-0.4, 0.4, 81)
    found = taps @ np.exp(-2j * np.pi * np.outer(np.arange(256), cycles))
    expected = response(carrier_hz + rate_hz * cycles)
    # But for a delay and a phase that all pairs share.
    turn = np.unwrap(np.angle(np.sum(found * expected.conj(), axis=(0, 1))))
    expected *= np.exp(1j * np.polyval(np.polyfit(cycles, turn, 1), cycles))
    assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)


def test_the_rays_command_describes_a_measured_channel(tmp_path):
    np.savez(tmp_path / "h.npz", h=[[0, 1, 0, 0.1j], [0, 1, 0, 0.1]])
    words = ["--axes", "rx,delay", "--tap-spacing", "2ns", "--plot", tmp_path / "h.png"]
    summary = answer("rays", tmp_path / "h.npz", *words)
    assert (summary["rays"], summary["has_angles"]) == (2, False)
    assert (summary["strongest_delay_ns"], summary["total_gain_db"]) == pytest.approx((2, db(1.01)))
    assert said(summary["notes"], "at baseband") and (tmp_path / "h.png").exists()


def test_the_window_shows_no_paths_of_a_measured_channel_and_blocks_none(tmp_path):
    from gnuradio.beamlink.gui.scene import Scene
    from gnuradio.beamlink.gui.views.beams import shown_paths

    np.savez(tmp_path / "h.npz", cir=TAPS, sample_rate_hz=1.76e9)
    channel = beamlink.trace_channel(beamlink.read_measured_channel(tmp_path / "h.npz"))
    scene = Scene(channel)
    scene.blockers["tx"] = np.zeros(2)
    assert not len(shown_paths(channel, 0).powers)
    assert scene.channel(0).at().matrices() == pytest.approx(channel.at().matrices())


def test_measured_steps_play_with_no_dip_where_only_the_phase_wanders(tmp_path):
    np.savez(tmp_path / "h.npz", cir=[TAPS, -2 * TAPS], sample_rate_hz=1e6, step_s=1)
    trace = beamlink.read_measured_channel(tmp_path / "h.npz")
    channel = beamlink.trace_channel(trace, rate_hz=1e6, play=True, normalise=False)
    for time, size in ((0, 1), (500_000, 1.5), (1_000_000, 2)):
        assert channel.at(time).matrices() == pytest.approx(size * np.moveaxis(TAPS, -1, 0))
    later = beamlink.trace_channel(trace, step=1, rate_hz=1e6, normalise=False)
    assert later.at().matrices() == pytest.approx(-2 * np.moveaxis(TAPS, -1, 0))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --method mpg", "mpg needs the paths' angles"),
        ("link --genie --method fair", "fair needs the paths' angles"),
        ("sweep gain --workers 1 --method park-pan", "needs the paths' angles"),
        ("link --blockers loss_db=9", "a blocker needs the paths' angles"),
        ("link --tx 4", "has 2 TX elements, and --tx has 4"),
        ("link --rx-bearing 30", "cannot be turned"),
        ("link --carrier 5G", "the carrier lies outside"),
        ("link --axes rx,delay", "does not fit --axes"),
        ("link --axes delay,rx=3,tx=2", "does not fit --axes"),
        ("link --axes rx,tx,time", "must list delay or frequency"),
    ],
)
def test_what_a_measured_channel_cannot_do_is_named(tmp_path, words, cause):
    np.savez(tmp_path / "h.npz", cir=TAPS, sample_rate_hz=1.76e9, carrier_hz=60e9)
    assert_refused(in_process(*words.split(), "--rays", tmp_path / "h.npz"), cause)


@pytest.mark.parametrize("end", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_responses_in_an_archive_from_the_sigmf_package(tmp_path, end):
    import sigmf

    counts = np.round(np.moveaxis(TAPS, -1, 0).copy().view(float) * 4096).astype("<i2")
    counts.tofile(tmp_path / "raw.sigmf-data")
    facts = {"core:datatype": "ci16_le", "core:num_channels": 6, "core:sample_rate": 1e8}
    recording = sigmf.SigMFFile(data_file=tmp_path / "raw.sigmf-data", global_info=facts)
    recording.add_capture(0, {"core:frequency": 5.8e9})
    recording.tofile(tmp_path / f"h{end}")
    with pytest.raises(InputError, match="give --axes"):
        beamlink.read_measured_channel(tmp_path / f"h{end}")
    trace = beamlink.read_measured_channel(tmp_path / f"h{end}", "delay,rx=3,tx=2")
    assert trace.carrier_hz == 5.8e9
    assert 8 * trace.taps[0] == pytest.approx(TAPS, abs=3e-4)


def test_an_hdf5_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        lacking("this SciPy comes without its test files")
    assert read_table(path, ()).numbers("testdouble") == pytest.approx(
        np.pi / 4 * np.arange(9)[None]
    )


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    (tmp_path / "raw").write_bytes(bytes(8))
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = [1.0]
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["own"], file["link"] = TAPS, h5py.ExternalLink(tmp_path / "other.h5", "x")
        file.create_dataset("outside", (1,), float, external=[(tmp_path / "raw", 0, 8)])
    assert read_table(tmp_path / "h.h5", ()).shapes() == {"own": TAPS.shape}
