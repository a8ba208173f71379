"""Channels as DeepMIMO, QuaDRiGa and network analysers write them, against the makers' packages."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import Array
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.channels.formats.touchstone import scattering
from harness import assert_refused, gaussian, package
from samples import (
    COEFFICIENTS,
    DEEPMIMO,
    P2M,
    QD_TEXT,
    QUADRIGA_MAT,
    S2P,
    answer,
    deepmimo_2,
    in_process,
    mat,
    quadriga_hdf5,
    said,
)

GENIE = "link", "--genie", "--method", "ievd", "--frames", 3
FIELDS = ("phase", "delay", "power", "aoa_az", "aoa_el", "aod_az", "aod_el")
RNG = np.random.default_rng(5)
ROWS = RNG.uniform([-180, 0, -90, -180, 0, -180, 0], [180, 1e-8, -80, 180, 180, 180, 180], (6, 7)).T


def narrowband(trace, tx, rx):
    channel = beamlink.trace_channel(trace, tx, rx, rate_hz=1, delays="nearest", normalise=False)
    return channel.at().matrices()[0]


def deepmimos_channel(matrices):
    """Between a panel of 2 rows and 3 columns and one of 4 rows and 2 columns."""
    deepmimo = package("deepmimo")
    places = {"rx_pos": np.ones((len(matrices["power"]), 3)), "tx_pos": np.zeros((1, 3))}
    dataset = deepmimo.Dataset(matrices | places | {"doppler": 0 * matrices["power"]})
    settings = deepmimo.ChannelParameters()
    settings.bs_antenna.shape, settings.ue_antenna.shape = np.array([3, 2]), np.array([2, 4])
    settings.freq_domain, settings.doppler = False, True
    return dataset.compute_channels(settings).sum(axis=-1)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_the_channel_is_deepmimos_own(tmp_path, version):
    matrices = {name: row[None].astype(np.float32) for name, row in zip(FIELDS, ROWS, strict=True)}
    [theirs] = deepmimos_channel(matrices)
    for kind, content in deepmimo_2(ROWS).items():
        (tmp_path / f"a.1.{kind}.mat").write_bytes(content)
    (tmp_path / "BS1_UE_0-1.mat").write_bytes(mat(DEEPMIMO | {"channels": np.array([{"p": ROWS}])}))
    for name, matrix in matrices.items():
        package("deepmimo.utils.io").save_mat(
            matrix, name, str(tmp_path / f"{name}_t001_tx000_r000.mat")
        )
    name = {2: "a.1.DoD.mat", 3: "BS1_UE_0-1.mat", 4: "power_t001_tx000_r000.npz"}[version]
    ours = narrowband(beamlink.read_deepmimo(tmp_path / name), Array.panel(2, 3), Array.panel(4, 2))
    assert np.linalg.norm(ours - theirs) < 1e-5 * np.linalg.norm(theirs)


def test_insites_paths_give_the_channel_that_deepmimo_makes_of_them(tmp_path):
    # DeepMIMO's parser takes the 21 lines of comments that InSite 3.3 writes.
    (path := tmp_path / "a.paths.t001_01.r002.p2m").write_text("#\n" * 20 + P2M)
    parsed = package("deepmimo.converters.wireless_insite.p2m_parser").paths_parser(str(path))
    theirs = deepmimos_channel({name: parsed[name] for name in FIELDS})[1]
    ours = narrowband(beamlink.read_insite(path), Array.panel(2, 3), Array.panel(4, 2))
    assert np.linalg.norm(ours - theirs) < 1e-5 * np.linalg.norm(theirs)


def test_a_q_d_trace_meets_a_panel_at_its_first_element_as_in_ns_3(tmp_path):
    (tmp_path / "t.txt").write_text(QD_TEXT)
    trace = beamlink.read_qd(tmp_path / "t.txt")
    rays, (row, column) = trace.steps[0], np.divmod(np.arange(6), 3)
    turns = np.exp(1j * np.pi * np.c_[0 * row, column, row] @ rays.departures.T)
    assert narrowband(trace, Array.panel(2, 3), 1)[0] == pytest.approx(turns @ rays.gains, rel=1e-6)


def test_two_of_deepmimos_rays_on_one_tap_of_a_panel(tmp_path):
    rows = [[0, -140], [1e-7, 1.01e-7], [-80, -81], [180, 180], [90, 90], [0, 15], [90, 90]]
    for name, row in zip(FIELDS, rows, strict=True):
        np.savez(tmp_path / f"{name}_t001_tx000_r000.npz", **{name: [row]})
    words = "--tx", "4x4", "--rx", 1, "--rate", "10M", "--delays", "nearest"
    report = answer(*GENIE, "--rays", tmp_path / "power_t001_tx000_r000.npz", *words)
    assert report["gain_db"] == pytest.approx(12.88, abs=0.005)


def test_deepmimo_2_and_the_power_that_was_sent(tmp_path):
    rows = np.array(
        [[30, -100], [5e-8, 8e-8], [-60, -68], [190, 150], [85, 80], [10, -40], [95, 100]]
    )
    for kind, content in deepmimo_2(rows).items():
        (tmp_path / f"toy_28.1.{kind}.mat").write_bytes(content)
    (tmp_path / "toy_28.params.mat").write_bytes(mat({"carrier_freq": 28e9, "transmit_power": 20}))
    summary = answer("rays", tmp_path / "toy_28.1.CIR.mat")
    keys = "rays", "strongest_gain_db", "strongest_delay_ns", "carrier_hz"
    assert [summary[key] for key in keys] == pytest.approx([2, -80, 50, 28e9])
    assert answer("rays", tmp_path / "toy_28.1.CIR.mat", "--link", "0:0")["rays"] == 0


def test_of_deepmimos_four_polarisations_one_is_read(tmp_path):
    cells = {
        f"channels_{name}": np.array([{"p": ROWS[:, :n]}]) for name, n in (("HH", 1), ("VV", 2))
    }
    (tmp_path / "BS1_UE_0-1.mat").write_bytes(mat(cells | {"rx_locs": np.zeros((1, 5))}))
    summary = answer("rays", tmp_path / "BS1_UE_0-1.mat")
    assert summary["rays"] == 2 and said(summary["notes"], "VV is read")


def test_a_path_tables_other_columns_get_a_true_hint_or_a_note(tmp_path):
    def run(columns):
        path = tmp_path / "p.csv"
        path.write_text(f"delay_ns,gain_db,aod_deg,aoa_deg,{columns}\n1,2,3,4,80,80")
        return in_process("rays", path)

    assert_refused(run("aod_el,zoa_deg"), "from the zenith, as DeepMIMO's does, name it zod_deg")
    assert_refused(run("zod_deg,DoA_theta"), "name it zoa_deg")
    assert "the columns speed, DoD_phi are not read" in run("speed,DoD_phi").stdout


def response_error(channel, expected, cycles):
    """But for a delay and a phase that all pairs of elements share."""
    found = channel.at().frequency_response(cycles)
    turn = np.unwrap(np.angle(np.sum(found * expected.conj(), axis=(1, 2))))
    expected = (
        expected * np.exp(1j * np.polyval(np.polyfit(cycles, turn, 1), cycles))[:, None, None]
    )
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_the_channel_is_quadrigas_own(tmp_path):
    """With -s it prints the errors."""
    quadriga, path, rate_hz = package("quadriga_lib").channel, str(tmp_path / "q.h5"), 1e8
    rng, cycles = np.random.default_rng(2), np.linspace(-0.35, 0.35, 71)
    links = []
    for _ in range(2):
        # Eleven snapshots, so that their names do not sort as their numbers do.
        gains = [gaussian(rng, 2, 3, 2 + step % 3) for step in range(11)]
        delays = [rng.uniform(0, 2e-9, g.shape) + rng.uniform(0, 2e-7, g.shape[2]) for g in gains]
        places = {"rx_position": np.ones((3, 1)), "tx_position": np.zeros((3, 1))}
        links.append(
            {"coeff": gains, "delay": delays, "center_frequency": np.array([28e9])} | places
        )
    quadriga.hdf5_create_file(path, 3, 2)
    quadriga.hdf5_write_channel(path, links, None, np.array([1, 2]), np.array([0, 1]))
    for link, saved in zip((None, (1, 2)), links, strict=True):
        trace = beamlink.read_quadriga(path, link)
        assert (trace.carrier_hz, len(trace.steps)) == (28e9, 11)
        assert said(trace.notes, "this is --link 0:1") == (link is None)
        theirs = quadriga.baseband_freq_response(
            saved["coeff"], saved["delay"], rate_hz, pilot_grid=cycles
        )
        for step in (2, 10):
            channel = beamlink.trace_channel(trace, step=step, rate_hz=rate_hz, normalise=False)
            print(error := response_error(channel, np.moveaxis(theirs[..., step], -1, 0), cycles))
            assert error < 0.01
    assert_refused(in_process("rays", path, "--link", "0:0"), "its first is 0:1")


def test_one_path_of_quadrigas_has_the_gain_of_both_arrays(tmp_path):
    gains = 1e-4 * np.exp(1j * np.add.outer([0, 0.7], np.arange(4) * 1.07))[..., None]
    (tmp_path / "q.h5").write_bytes(quadriga_hdf5(gains, [1e-7]))
    report = answer(*GENIE, "--rays", tmp_path / "q.h5", "--rate", "20M")
    assert (report["nt"], report["nr"], report["gain_db"]) == (4, 2, pytest.approx(9.03, abs=0.005))


def test_quadrigas_snapshots_in_a_mat_file_play(tmp_path):
    gains = np.stack([COEFFICIENTS, 2 * COEFFICIENTS], axis=-1)
    changes = {"channel_00001_Coeffs": gains, "channel_00001_Delays": [[0, 0], [1e-6, 2e-6]]}
    (tmp_path / "q.mat").write_bytes(mat(QUADRIGA_MAT | changes))
    settings = beamlink.channels.sources.ChannelSettings(str(tmp_path / "q.mat"))
    channel = settings.updated({"rate_hz": 1e6, "play": True, "step_s": 1}).build(normalise=False)
    assert channel.at(10**6).tap_delays.tolist() == [0, 2]
    assert channel.at(10**6).matrices() == pytest.approx(np.moveaxis(gains[..., 1], -1, 0))


def network(hz, matrices):
    skrf = package("skrf")
    return skrf.Network(frequency=skrf.Frequency.from_f(hz, unit="hz"), s=matrices, name="link")


@pytest.mark.parametrize("form", ["db", "ma", "ri"])
@pytest.mark.parametrize("ports", [2, 3, 4, 9])
def test_what_scikit_rf_writes(tmp_path, ports, form):
    hz, matrices = np.linspace(1e9, 2e9, 5), gaussian(np.random.default_rng(ports), 5, ports, ports)
    text = network(hz, matrices).write_touchstone(form=form, return_string=True)
    for name in (f"a.s{ports}p", "a.txt"):
        (tmp_path / name).write_text(text)
        found_hz, found, _ = scattering(tmp_path / name)
        assert found_hz == pytest.approx(hz) and found == pytest.approx(matrices)


VERSION_2 = (
    "[Version] 2.0\n# kHz S RI\n[Number of Ports] {}\n[Number of Frequencies] 1\n{}\n[End]\n"
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("defaults.s2p", S2P.replace("GHz S MA R 50", "")),
        ("complex.s2p", S2P.replace("R 50", "R (50+50j)")),
        ("noise.s2p", S2P + "27 1.5 0.3 40 0.2\n29 1.7 0.3 50 0.2\n"),
        *(
            (
                f"{order}.ts",
                VERSION_2.format(
                    2, f"[Two-Port Data Order] {order}\n[Network Data]\n1 2 3 4 5 6 7 8 9"
                ),
            )
            for order in ("12_21", "21_12")
        ),
        *(
            (
                f"{half}.ts",
                VERSION_2.format(
                    3, f"[Matrix Format] {half}\n[Network Data]\n1 2 3\n4 5 6 7\n8 9 10 11 12 13"
                ),
            )
            for half in ("Lower", "Upper")
        ),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_other_forms_are_read_as_scikit_rf_reads_them(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    theirs, (hz, matrices, notes) = (
        package("skrf").Network(str(tmp_path / name)),
        scattering(tmp_path / name),
    )
    assert hz == pytest.approx(theirs.f) and matrices == pytest.approx(theirs.s)
    assert said(notes, "noise parameters") == name.startswith("noise")


def test_the_real_touchstone_file(shared_data):
    path = shared_data / "responses/touchstone/Agilent_E5071B.s4p"
    theirs, (hz, matrices, _) = package("skrf").Network(str(path)), scattering(path)
    assert hz == pytest.approx(theirs.f) and matrices == pytest.approx(theirs.s, rel=1e-12)
    # Its sweep has segments of different steps. These points lie in one of its passbands.
    trace = beamlink.read_touchstone(path, (1, 3), (4, 2), carrier_hz=1.2e9)
    near = np.abs(hz - 1.2e9) < 80e6
    channel = beamlink.trace_channel(trace, rate_hz=4e8, normalise=False)
    expected = theirs.s[near][:, [3, 1]][..., [0, 2]]
    print(error := response_error(channel, expected, (hz[near] - 1.2e9) / 4e8))
    assert error < 0.03 and said(trace.notes, "5 to 40 MHz apart")


def test_an_analysers_sweep_between_two_arrays(tmp_path):
    hz, matrices = np.linspace(5.7e9, 5.9e9, 41), np.zeros((41, 4, 4), complex) + 0.1 * np.eye(4)
    pair = 1e-3 * np.outer(*(Array.line(2).response(directions(90, a)) for a in (17, -9)))
    matrices[:, 2:, :2] = pair * np.exp(-2j * np.pi * hz * 25e-9)[:, None, None]
    (path := tmp_path / "link.s4p").write_text(
        network(hz, matrices).write_touchstone(return_string=True)
    )
    report = answer(*GENIE, "--rays", path, "--rate", "50M", "--tx-ports", "1,2")
    assert (report["nt"], report["nr"], report["gain_db"]) == (2, 2, pytest.approx(6.02, abs=0.005))
    assert beamlink.read_touchstone(path, rx_ports=[3]).taps.shape[1:3] == (1, 3)
    assert_refused(in_process("rays", path), "as in --tx-ports 1,2")
    assert_refused(in_process("rays", path, "--tx-ports", "1,5"), "has the ports 1 to 4")
    assert_refused(in_process("rays", path, "--tx-ports", "1,2", "--rx-ports", "2"), "none twice")


def test_a_sweep_in_segments_keeps_its_echoes(tmp_path):
    hz = (
        np.r_[np.arange(5600, 5750, 4.0), np.arange(5750, 5850, 1.5), np.arange(5850, 6001, 3)]
        * 1e6
    )
    gains, cycles = gaussian(RNG, 2, 2, 2) * [1, 0.4], np.linspace(-0.4, 0.4, 81)

    def response(hz):
        return gains @ np.exp(-2j * np.pi * np.outer([200e-9, 231e-9], hz))

    np.savez(tmp_path / "h.npz", ctf=response(hz), frequency_hz=hz)
    trace = beamlink.read_measured_channel(tmp_path / "h.npz")
    channel = beamlink.trace_channel(trace, rate_hz=3e8, normalise=False)
    assert (
        response_error(channel, np.moveaxis(response(5.8e9 + 3e8 * cycles), -1, 0), cycles) < 0.03
    )
