"""An interferer, and training that nulls it."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from harness import assert_refused, command, db, finish, gaussian, paper_matrices, scenario, through
from network import Hosts

GAINS, TX, RX = np.array([0.9, 0.4j, -0.2]), [0.3, -0.5, 0.8], [-0.4, 0.1, -0.8]
AZIMUTH_DEG = 35


def arrival(azimuth_deg, elements):
    return np.exp(1j * np.pi * np.arange(elements) * np.sin(np.radians(azimuth_deg)))


def shortfall_db(tmp_path, seed=0, **changes):
    """Of the SINR under the last beams, against the best for the true channel and covariance."""
    channel = beamlink.Channel.from_paths(GAINS, None, TX, RX)
    interferer = {"azimuth_deg": AZIMUTH_DEG, "power_db": 20} | changes.pop("interferer", {})
    chosen = scenario(interferers=[interferer], seed=seed, **{"schedule.frames": 60} | changes)
    report = beamlink.run_link(chosen, channel=channel, measurements=tmp_path / "m.npz")
    saved = np.load(tmp_path / "m.npz")
    tx, rx, taps = (
        saved["tx_weights"][-1],
        saved["rx_weights"][-1],
        paper_matrices(GAINS, TX, RX, 8, 8),
    )
    jammer = arrival(AZIMUTH_DEG, 8)
    covariance = 100 * np.outer(jammer, jammer.conj()) + 0.1 * np.eye(8)
    sinr = np.sum(np.abs(rx.conj() @ taps @ tx) ** 2) / (rx.conj() @ covariance @ rx).real
    white = np.linalg.inv(np.linalg.cholesky(covariance)) @ taps
    best = np.linalg.svd(white[0])[2][0].conj()
    for _ in range(50):
        combiner = np.linalg.svd((white @ best).T)[0][:, 0]
        _, values, rows = np.linalg.svd(combiner.conj() @ white)
        best = rows[0].conj()
    return db(values[0] ** 2 / sinr), report


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"seed": 71, "method.name": "ievd"},
        {"seed": 72, "interferer": {"waveform": "tone", "offset_hz": 1e8}},
        {"seed": 73, "control": "air"},
    ],
)
def test_nulling_comes_within_2_db_of_the_optimum_combiner(tmp_path, changes):
    short_db, report = shortfall_db(tmp_path, **{"method.nulling": True}, **changes)
    print(f"{changes}: {short_db:.2f} dB below the optimum")
    assert -0.01 < short_db < 2 and report.frames_failed < 6


@pytest.mark.parametrize("offset_hz", [0, 3e8, -7.7e8])
def test_air_control_comes_up_under_a_tone_that_the_beams_can_outdo(offset_hz):
    tone = {"power_db": 10, "waveform": "tone", "offset_hz": offset_hz}
    changes = {"control": "air", "snr_db": 20, "schedule.frames": 10}
    report = beamlink.run_link(scenario(interferers=[tone], **changes))
    assert report.error is None and report.bytes_delivered > 0


def test_without_nulling_the_link_is_far_worse_and_says_so(tmp_path):
    short_db, report = shortfall_db(tmp_path)
    assert short_db > 6 and any("use --nulling" in note for note in report.notes)


def test_nulling_costs_nothing_with_no_interferer():
    plain, nulling = (
        beamlink.run_link(
            scenario(**{"schedule.frames": 20, "method.nulling": on, "form": "elements"})
        )
        for on in (False, True)
    )
    assert nulling.gain_db == pytest.approx(plain.gain_db, abs=0.05)


def test_stations_in_two_processes_null_one_at_each_end(tmp_path_factory):
    both = "azimuth_deg=35,power_db=15;station=a,azimuth_deg=-50,power_db=15"
    link = ["--tx", 4, "--rx", 4, "--rate", "1M"]
    with Hosts(tmp_path_factory.mktemp("null"), link, ["--interferer", both]) as hosts:
        hosts.start(["--nulling", "--frames", 40], ["--nulling"])
        report = hosts.reports(interrupt=False)["a"]
    assert report["error"] is None and report["measured_snr_db"] > 10


@pytest.mark.parametrize("vectors", [False, True])
def test_the_block_adds_a_plane_wave_of_the_users_stream(vectors):
    rng, top = np.random.default_rng(0), gr.top_block()
    x, own = gaussian(rng, 3, 2000), gaussian(rng, 2000)
    block = beamlink.interferer(
        3, 25, power_db=6, waveform="stream", frequency=0.01, vector_stream=vectors
    )
    streams, sinks = [x.T.ravel()] if vectors else list(x), []
    for port, stream in enumerate(streams):
        sinks.append(blocks.vector_sink_c(3 if vectors else 1))
        top.connect(
            blocks.vector_source_c(stream, False, 3 if vectors else 1), (block, port), sinks[-1]
        )
    top.connect(blocks.vector_source_c(own), (block, len(streams)))
    finish(top)
    got = np.concatenate([np.reshape(sink.data(), (2000, -1)).T for sink in sinks])
    added = np.outer(arrival(25, 3), 10**0.3 * own * np.exp(0.02j * np.pi * np.arange(2000)))
    assert np.abs(got - x - added).max() < 1e-4


def test_its_noise_has_its_power_however_the_stream_is_cut_up():
    whole, cut = (
        through(beamlink.interferer(2, 0, power_db=10), np.zeros((2, 20000)), max_items=most)
        for most in (10**6, 77)
    )
    assert np.array_equal(whole, cut) and np.mean(np.abs(whole) ** 2) == pytest.approx(10, rel=0.03)


def test_a_scenarios_file_of_samples_counts_from_its_folder_and_a_bad_one_is_refused(tmp_path):
    gaussian(np.random.default_rng(0), 999).astype(np.complex64).tofile(tmp_path / "own.cfile")
    (tmp_path / "s.yaml").write_text(
        "interferers: [{waveform: own.cfile}]\nmethod: {nulling: true}"
    )
    assert command("link", tmp_path / "s.yaml", "--frames", 5).returncode == 0
    (tmp_path / "own.cfile").write_text("1,2,3")
    assert_refused(command("link", tmp_path / "s.yaml"), "must hold complex64 samples")
    assert_refused(command("link", "--nulling", "--rx-phase-bits", 2), "free weights")
