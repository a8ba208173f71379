"""--trace, --measurements, and a packet's metadata."""

import csv
import importlib.util
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, gr
from harness import ROOT, Inbox, assert_refused, command, finish, lacking, post, report_of, scenario
from network import Hosts

ONE_PATH = beamlink.Channel.from_paths([1], [0], [0.3], [-0.2], tx=4, rx=2)


def rows_of(path, direction=None):
    with open(path, newline="") as file:
        return [row for row in csv.DictReader(file) if direction in (None, row["direction"])]


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_the_trace_has_each_frame_of_both_directions_with_the_true_sinr(tmp_path, control):
    (tmp_path / "data").write_bytes(bytes(40_000))
    chosen = scenario(control=control, snr_db=-6.9, **{"frame.mcs": "6", "channel.rate_hz": 1e6})
    files = {"send": tmp_path / "data", "send_back": tmp_path / "data", "trace": tmp_path / "t.csv"}
    levels_db, lost = [], 0
    for seed in range(3):
        report = beamlink.run_link(chosen.updated({"seed": seed}), channel=ONE_PATH, **files)
        counts = {
            "forward": (report.frames, report.frames_failed),
            "reverse": (report.frames_back, report.frames_failed_back),
        }
        levels_db.append([-report.evm_db])
        for direction, (frames, failed) in counts.items():
            rows = rows_of(tmp_path / "t.csv", direction)
            good = [row for row in rows if row["crc"] == "1"]
            assert (len(rows), len(rows) - len(good)) == (frames, failed)
            assert sorted(column(good, "frame")) == list(range(40))
            assert {row["mcs"] for row in rows} == {"qpsk+ldpc"}
            assert np.all(np.diff(column(rows, "time_s")) > 8192 / 1e6)
            levels_db[-1] += np.mean(column(good, "sinr_db")), -np.mean(column(good, "evm_db"))
            lost += failed
    # 9 dB of array gain. Against the nearest points, the EVM would read 1.3 dB too well.
    assert np.mean(levels_db, axis=0) == pytest.approx(2.13, abs=0.4)
    assert lost > 0


def test_asking_for_the_numbers_changes_no_report(tmp_path):
    plain = report_of("link", "--frames", 100)
    files = "--trace", tmp_path / "t.csv", "--measurements", tmp_path / "m.npz"
    assert report_of("link", "--frames", 100, *files) | {"seconds": 0} == plain | {"seconds": 0}


def test_the_measurements_have_the_true_channel_and_the_weights_of_each_beam(tmp_path):
    gains, omegas = [1, 0.5j], ([0.3, -0.6], [-0.2, 0.7])
    channel = beamlink.Channel.from_paths(gains, [0, 3], *omegas, tx=4, rx=2)
    chosen = scenario(snr_db=30, method="nsenga", schedule={"frames": 40, "retrain_frames": 10})
    files = {"trace": tmp_path / "t.csv", "measurements": tmp_path / "m.npz"}
    beamlink.run_link(chosen, channel=channel, **files)
    saved, true = np.load(tmp_path / "m.npz"), np.zeros((2, 4, 65), complex)
    for gain, delay, tx, rx in zip(gains, (0, 3), *omegas, strict=True):
        true[..., delay] = gain * np.exp(
            1j * np.pi * np.subtract.outer(rx * np.arange(2), tx * np.arange(4))
        )
    assert saved["cir"].shape == (4, 2, 4, 65) and np.abs(saved["cir"] - true).max() < 0.02
    behind = np.einsum("br,rtk,bt->bk", saved["rx_weights"].conj(), true, saved["tx_weights"])
    assert np.abs(saved["taps"] - behind).max() < 0.02
    assert set(saved["beam"]) == set(column(rows_of(tmp_path / "t.csv"), "beam")) == {0, 1, 2, 3}


@pytest.mark.parametrize("words", [["link", "--frames", 20], ["calibrate", "--out", "c.json"]])
def test_what_was_measured_plays_back(tmp_path, words):
    common = "--tx", 4, "--rx", 4, "--snr", 25, "--seed", 5
    first = report_of(*words, *common, "--measurements", "m.npz", cwd=tmp_path)
    again = report_of("link", *common, "--frames", 20, "--rays", tmp_path / "m.npz")
    channel = beamlink.paper_channel(tx=4, rx=4, seed=5)
    # A file's channel is scaled to a power of 1.
    power_db = 10 * np.log10(np.sum(np.abs(channel.gains_at(0)) ** 2))
    assert again["gain_db"] + power_db == pytest.approx(
        first.get("trial", first)["gain_db"], abs=0.5
    )


def test_a_station_alone_traces_what_it_sent_and_what_it_found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trace")
    with Hosts(folder, ["--tx", 2, "--rx", 2, "--rate", "1M"]) as hosts:
        hosts.start(
            ["--frames", 50, "--trace", folder / "a.csv"],
            ["--trace", folder / "b.csv", "--measurements", folder / "b.npz"],
        )
        hosts.reports(interrupt=False)
    a, b = ([row for row in rows_of(folder / f"{n}.csv") if row["crc"] == "1"] for n in "ab")
    assert len(a) > 40 and [(r["frame"], r["mcs"]) for r in a] == [
        (r["frame"], r["mcs"]) for r in b
    ]
    assert column(a, "time_s") == pytest.approx(column(b, "time_s"), abs=1e-4)
    assert np.mean(column(a, "sinr_db")) == pytest.approx(-np.mean(column(b, "evm_db")), abs=1.5)
    assert np.load(folder / "b.npz")["cir"].shape[1:3] == (2, 2)


def test_a_link_that_fails_keeps_its_trace_and_a_wrong_name_is_refused(tmp_path):
    assert (
        command("link", "--snr", -40, "--frames", 9, "--trace", tmp_path / "t.csv").returncode == 1
    )
    assert {row["crc"] for row in rows_of(tmp_path / "t.csv")} == {"0"}
    assert_refused(command("link", "--measurements", tmp_path / "m.csv"), "must end in .npz")


def test_the_pandas_example_plots_a_run(tmp_path):
    if not importlib.util.find_spec("pandas"):
        lacking("no pandas")
    report_of("link", "--frames", 50, "--trace", tmp_path / "t.csv")
    line = [sys.executable, ROOT / "examples/plot_trace.py", tmp_path / "t.csv", tmp_path / "t.png"]
    subprocess.run(line, check=True)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_the_chosen_metadata_crosses_and_the_rest_does_not():
    pack, unpack = beamlink.pack_metadata(["id", "name", "odd"]), beamlink.unpack_metadata()
    top, inbox = gr.top_block(), Inbox()
    tx, rx = beamlink.zp_transmitter(), beamlink.mmse_receiver()
    top.connect(tx, rx)
    for source, out, sink, port in (
        (pack, "out", tx, "packets"),
        (rx, "packets", unpack, "in"),
        (unpack, "out", inbox, "in"),
    ):
        top.msg_connect(source, out, sink, port)
    facts, data = (
        beamlink.to_message({"id": 7, "name": "Zoë =1", "secret": 1}),
        pmt.init_u8vector(4, list(b"data")),
    )
    post(pack, "in", pmt.cons(pmt.dict_add(facts, pmt.intern("odd"), pmt.from_complex(1j)), data))
    post(pack, "in", (None, b""))
    post(pack, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    finish(top)
    (facts, data), (_, empty) = inbox.messages()
    assert (facts["id"], facts["name"], data, empty) == (7, "Zoë =1", b"data", b"")
    assert not {"secret", "odd"} & set(facts) and "snr_db" in facts
    assert (pack.rejected_messages(), unpack.rejected_messages()) == (1, 0)


@pytest.mark.parametrize("data", [b"", b"plain", b"\xb5BLm\x09\x00{}", b"\xb5BLm\x02\x00[]"])
def test_a_packet_that_was_not_packed_goes_on_as_it_is(data):
    top, unpack, inbox = gr.top_block(), beamlink.unpack_metadata(), Inbox()
    top.msg_connect(unpack, "out", inbox, "in")
    post(unpack, "in", (None, data))
    post(unpack, "system", ("done", 1))
    finish(top)
    assert [got for _, got in inbox.messages()] == [data] and unpack.rejected_messages() == 1


def test_the_taps_of_air_control_hold_the_beams_gain(tmp_path):
    words = "--control", "air", "--tx", 2, "--rx", 2, "--snr", 20, "--frames", 40
    report = report_of("link", *words, "--measurements", tmp_path / "m.npz")
    powers = np.sum(np.abs(np.load(tmp_path / "m.npz")["taps"]) ** 2, axis=1)
    assert 10 * np.log10(powers) == pytest.approx(report["gain_db"], abs=0.5)
