"""The link through the stock UHD blocks, on the software USRP, in a network namespace."""

import json
import sys

import numpy as np
import pytest
from harness import report_of
from namespace import run as run_isolated

RADIO = ["--radio", "usrp", "--rate", "100e3", "--usrp-frequency", "2.4e9", "--usrp-tx-gain", "20"]


def link(folder, elements, a="", b="", *more, kind="beamlink_soft", size=40_000):
    (folder / "sent").write_bytes(np.random.default_rng(0).bytes(size))
    # A busy host then makes some bursts late, but causes no overflow.
    room = ",buffer_s=5" * (kind == "beamlink_soft")
    (folder / "rays.csv").write_text(
        "delay_ns,gain_db,aod_deg,aoa_deg\n0,0,20,-35\n20000,-9,-40,10\n"
    )
    words = [
        "beamlink",
        "link",
        *RADIO,
        "--tx",
        elements,
        "--rx",
        elements,
        "--rays",
        folder / "rays.csv",
    ]
    words += [
        "--usrp-a",
        f"type={kind},serial=a{a}{room}",
        "--usrp-b",
        f"type={kind},serial=b{b}{room}",
    ]
    words += [
        "--snr",
        20,
        "--run-frames",
        8,
        "--send",
        folder / "sent",
        "--receive",
        folder / "out",
        "--json",
    ]
    return run_isolated([*words, *more], timeout=400)


def crossed(done, folder):
    assert done.returncode == 0, done.stderr
    assert (folder / "out").read_bytes() == (folder / "sent").read_bytes()
    return json.loads(done.stdout)


@pytest.mark.parametrize("elements", [2, 4])
def test_a_file_crosses(tmp_path, elements):
    report = crossed(link(tmp_path, elements, "", ",carrier_ppm=0.5"), tmp_path)
    print(
        report["gain_db"], report["bound_db"], report["frames_failed"], report["radios"]["counters"]
    )
    assert report["gain_db"] > report["bound_db"] - 1
    assert abs(report["radios"]["carrier_offset"]) == pytest.approx(
        0.5e-6 * 2.4e9 / 100e3, abs=1e-4
    )
    assert report["radios"]["calibrations"] >= 1


@pytest.mark.parametrize("elements", [2, 4])
def test_it_crosses_through_overflows_underflows_and_late_bursts(tmp_path, elements):
    """The faults strike about one control frame in four."""
    a, b = ",late_every=17,underflow_every=23", ",late_every=13,overflow_every=11"
    report = crossed(link(tmp_path, elements, a, b, size=200_000), tmp_path)
    counters = report["radios"]["counters"]
    print(report["gain_db"], report["bound_db"], report["frames_failed"], counters)
    assert min(counters["overflows"], counters["underflows"], counters["late_bursts"]) > 0
    assert report["frames_failed"] > 0
    assert report["gain_db"] > report["bound_db"] - 1.5


def test_the_chains_null_an_interferer_that_the_software_usrp_adds(tmp_path):
    more = "--interferer", "azimuth_deg=30,power_db=0", "--usrp-fixed-gain"
    report = crossed(link(tmp_path, 4, "", "", *more, size=20_000), tmp_path)
    # The noise is 20 dB under the signal, and the interferer as strong as it.
    assert report["radios"]["levels"]["b"]["chains"][0]["noise_dbfs"] > 15 + min(
        chain["noise_dbfs"] for chain in report["radios"]["levels"]["a"]["chains"]
    )
    assert report["measured_snr_db"] > 15


IN_GRC = """
import sys, time
from gnuradio import beamlink, gr, uhd
from gnuradio.beamlink import companion

channel = beamlink.Channel.from_paths([1], [0], [0.2], [-0.4], 2, 2)
radios = companion.radios("usrp", {"rate_hz": 400e3, "lead_s": 0.06})
air, top, stations = companion.soft_air(channel, radios, 20, 1), gr.top_block(), {}
# Neither has 800 kS/s. B's gain clips, and its stream dies at each overflow.
for name, more in (("a", "n320"), ("b", "n310,overflow_period_s=4,late_restart_every=1")):
    device = companion.usrp_arguments(f"type=beamlink_soft,serial={name},model={more}", radios, 2)
    stream = uhd.stream_args("fc32", channels=[0, 1])
    source, sink = uhd.usrp_source(device, stream), uhd.usrp_sink(device, stream, "frame_length")
    for block, gain_db in ((source, 40 if name == "a" else 70), (sink, 20)):
        block.set_samp_rate(800e3)
        for k in (0, 1):
            block.set_center_freq(1e9, k), block.set_gain(gain_db, k), block.set_antenna("TX/RX", k)
    packets = companion.Packets(None, 1024, 0) if name == "a" else ()
    station = stations[name] = beamlink.station(name, radios, (2, 2), packets)
    companion.on_usrp(station, source, sink)
    for k in (0, 1):
        top.connect((source, k), (station, k), (sink, k))
top.start()
port, sender, deadline = stations["b"].port, stations["a"].controller.loop.sender, time.time() + 90
while not port.counters()["stream_restarts"] and time.time() < deadline:
    time.sleep(0.1)
before = sender.delivered
while sender.delivered < before + 10 and time.time() < deadline:
    time.sleep(0.1)
top.stop(), top.wait()
print("\\n", port.resamples, port.levels()["rx_gain_db"] < 70, time.time() < deadline)
"""


def test_a_station_on_stock_blocks_resamples_sets_its_gain_and_restarts_its_stream():
    done = run_isolated([sys.executable, "-c", IN_GRC])
    assert done.stdout.split()[-3:] == ["True"] * 3, done.stderr


def test_a_bench_whose_radios_each_work_one_way(tmp_path):
    report = crossed(link(tmp_path, 2, "", "", "--feedback", size=10_000), tmp_path)
    assert report["gain_db"] > report["bound_db"] - 1
    assert report["feedback_bytes"] > 0


def test_no_device_is_a_clear_error(tmp_path):
    done = link(tmp_path, 2, kind="b200")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "type=b200" in done.stderr
    assert not (tmp_path / "out").exists()


def test_nothing_transmits_without_a_frequency_and_a_gain():
    words = [
        "beamlink",
        "link",
        "--radio",
        "usrp",
        "--usrp-a",
        "type=b200",
        "--usrp-b",
        "type=x300",
    ]
    for given, missing in ((RADIO[4:6], "--usrp-tx-gain"), (RADIO[6:], "--usrp-frequency")):
        done = run_isolated([*words, *given])
        assert done.returncode == 2
        assert missing in done.stderr


TWO_HOSTS = """
import os, queue, sys, threading
from gnuradio import beamlink
from gnuradio.beamlink.radios.usrp.soft import SoftAir

# Each station opens its own device, as on two hosts.
name = f"test-{os.getpid()}"
air = SoftAir(beamlink.Channel.from_paths([1], [0], [0.2], [-0.4], 2, 2), 200e3, 30, name=name)
devices = dict.fromkeys(("device_a", "device_b"), f"type=beamlink_soft,air={name}")
scenario = beamlink.Scenario().updated({
    "radio": "usrp", "tx": 2, "rx": 2, "snr_db": 25, "channel": {"paths": 1, "rate_hz": 100e3},
    "usrp": {"frequency_hz": 2.4e9, "tx_gain_db": 20, **devices},
})
ready = queue.Queue()
b = threading.Thread(target=beamlink.run_station_b,
                     args=(scenario, "out", beamlink.RemoteSettings(station="b"), ready.put))
b.start()
ready.get()
threading.Event().wait(2)
report = beamlink.run_link(scenario, "sent", remote=beamlink.RemoteSettings(station="a"))
b.join()
sys.exit(report.error)
"""


def test_stations_that_start_apart_and_talk_over_the_control_link(tmp_path):
    (tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(10_000))
    done = run_isolated([sys.executable, "-c", TWO_HOSTS], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out").read_bytes() == (tmp_path / "sent").read_bytes()


def test_a_saved_calibration_serves_a_recorded_link_on_devices_that_keep_their_phases(tmp_path):
    devices = [
        f"--usrp-{name}=type=beamlink_soft,serial={name},phase_seed={ord(name)}" for name in "ab"
    ]
    words = ["beamlink", "calibrate", *RADIO, *devices, "--tx", 2, "--rx", 2, "--snr", 25]
    assert run_isolated([*words, "--out", tmp_path / "c.json"], timeout=400).returncode == 0
    more = "--calibration", tmp_path / "c.json", "--record", tmp_path / "run"
    report = crossed(
        link(tmp_path, 2, ",phase_seed=97", ",phase_seed=98", *more, size=10_000), tmp_path
    )
    assert report["radios"]["calibrations"] == 0
    assert report["gain_db"] > report["bound_db"] - 1
    report_of("decode", tmp_path / "run", "--receive", tmp_path / "decoded")
    assert (tmp_path / "decoded").read_bytes() == (tmp_path / "sent").read_bytes()
