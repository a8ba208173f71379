"""How generated scripts end, and links of blocks that no example has."""

import contextlib
import re
import signal
import sys

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr
from grc_harness import description, generate, running
from harness import ROOT, draft_bytes, until

SENT = np.random.default_rng(0).bytes(150_000)
CONTROL_WIRES = ["near forward far forward", "near reverse far reverse", "far report near report"]
SAYS_STARTED = {"section": "main_after_start", "code": "print('started', flush=True)"}


def five_blocks(near=None, far=None, emulators=None, others=None, wires=(), **options):
    emulator = {"channel": "air", "snr_db": "20", "vector_stream": "True"} | (emulators or {})
    sending = {"channel": "air", "method": "ievd", "data": "file", "file": "sent"}
    return description(
        {
            "air": ("beamlink_channel", {"tx": "4", "rx": "3"}),
            "near": ("beamlink_station_a", sending | (near or {})),
            "far": ("beamlink_station_b", {"channel": "air"} | (far or {})),
            "there": ("beamlink_channel_emulator", emulator),
            "back": ("beamlink_channel_emulator", emulator | {"reverse": "True"}),
            "sink": ("beamlink_packet_sink", {"file": "copy"}),
            "greeting": ("snippet", SAYS_STARTED),
        }
        | (others or {}),
        [
            *("near 0 there 0", "there 0 far 0", "far 0 back 0", "back 0 near 0"),
            *CONTROL_WIRES,
            "far packets sink packets",
            *wires,
        ],
        **options,
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(SENT)
    return tmp_path


def started(data, folder):
    return running([sys.executable, generate(data, folder)], folder)


def ending(process):
    """Its input stays open, so that a prompt waits."""
    process.wait(timeout=200)
    return process.returncode, process.stdout.read(), process.stderr.read()


def outcome(data, folder):
    with started(data, folder) as process:
        return ending(process)


def nothing_was_written(folder):
    return not [path for path in folder.iterdir() if "copy" in path.name]


def test_five_blocks_copy_a_file(folder):
    status, output, errors = outcome(five_blocks(), folder)
    assert (status, errors) == (0, "")
    assert (folder / "copy").read_bytes() == SENT
    assert "Delivered  150,000 bytes" in output


def test_they_do_on_emulated_radios_with_faults(folder):
    radios = {"radios": "faulty"}
    data = five_blocks(radios, radios, {"oversampling": "2"}, {"faulty": ("beamlink_radios", {})})
    assert outcome(data, folder)[0] == 0
    assert (folder / "copy").read_bytes() == SENT


def test_a_stock_source_of_pdus_crosses_and_ends_the_link(folder):
    stock = {
        "reader": ("blocks_file_source", {"file": "sent", "type": "byte", "repeat": "False"}),
        "cutter": ("blocks_stream_to_tagged_stream", {"type": "byte", "packet_len": "1500"}),
        "packer": ("pdu_tagged_stream_to_pdu", {"type": "byte"}),
    }
    wires = ["reader 0 cutter 0", "cutter 0 packer 0", "packer pdus near packets"]
    status, output, _ = outcome(five_blocks({"data": "port"}, others=stock, wires=wires), folder)
    assert status == 0
    assert "Received   100 packets" in output
    assert (folder / "copy").read_bytes() == SENT


@pytest.mark.parametrize(
    "options", [{}, {"run_options": "prompt"}, {"generate_options": "qt_gui"}], ids=str
)
def test_a_link_that_gives_up_says_why_and_exits_1(folder, options):
    deaf = five_blocks({"schedule_options": "{'patience': 2}"}, None, {"snr_db": "-60"}, **options)
    status, _, errors = outcome(deaf, folder)
    assert status == 1
    assert re.search(
        "^beamlink: the link failed: gave up .* above the noise; raise .*--snr.*$", errors, re.M
    )
    assert "Traceback" not in errors
    assert nothing_was_written(folder)


@pytest.mark.parametrize(
    ("near", "far", "said"),
    [
        ({"frames": "10"}, {}, "the frame limit was reached before all of sent had arrived"),
        ({}, {"frame": "beamlink.FrameSettings(guard=512)"}, "a block refused a command"),
    ],
)
def test_so_does_one_that_is_set_up_wrongly(folder, near, far, said):
    status, _, errors = outcome(five_blocks(near, far), folder)
    assert status == 1
    assert said in errors
    assert nothing_was_written(folder)


def test_a_file_that_has_gone_since_the_script_was_made_is_one_line(folder):
    script = generate(five_blocks(), folder)
    (folder / "sent").unlink()
    with running([sys.executable, script], folder) as process:
        status, _, errors = ending(process)
    assert status == 2
    assert re.fullmatch("beamlink: cannot read sent: .*\n", errors)
    assert nothing_was_written(folder)


def interrupt(process, folder):
    until(lambda: draft_bytes(process.pid, folder))
    process.send_signal(signal.SIGINT)
    return ending(process)


def test_ctrl_c_ends_endless_data_and_keeps_what_came(folder):
    with started(five_blocks({"data": "test"}), folder) as process:
        status, output, _ = interrupt(process, folder)
    assert status == 0
    assert f"{(folder / 'copy').stat().st_size:,} bytes" in output.splitlines()[-1]


def test_ctrl_c_in_a_file_is_a_failure(folder):
    with started(five_blocks({"file": "/dev/zero"}), folder) as process:
        status, _, errors = interrupt(process, folder)
    assert status == 1
    assert "stopped before all of /dev/zero had arrived" in errors
    assert nothing_was_written(folder)


def single_blocks(chains, controller, others=None, wires=()):
    """`chains` holds each direction's blocks as name, kind, parameters and stream port."""
    control = {"channel": "air", "frame": "framing", "data": "file", "file": "sent"}
    made = {
        "air": ("beamlink_channel", {"tx": "4", "rx": "3"}),
        "framing": ("beamlink_frame", {"block": "48"}),
        "control": ("beamlink_beam_controller", control | controller),
        "sink": ("beamlink_packet_sink", {"file": "copy"}),
    }
    wires = [*wires, "control packets forward_tx packets", "forward_tx report control report"]
    wires.append("forward_rx packets sink packets")
    for way, middle in chains.items():
        phase = {"track_phase": str("radios" in controller)}
        chain = [
            (f"{way}_tx", "zp_transmitter", {"frame": "framing"}, 0),
            *middle,
            (f"{way}_rx", "mmse_receiver", {"frame": "framing"} | phase, 0),
        ]
        for name, kind, parameters, _ in chain:
            made[name] = (f"beamlink_{kind}", parameters)
            if kind not in ("channel_emulator", "radio_impairments"):
                wires.append(f"control {way} {name} command")
        wires += [f"{a[0]} {a[3]} {b[0]} {b[3]}" for a, b in zip(chain, chain[1:], strict=False)]
        wires.append(f"{way}_rx report control report")
    return description(made | (others or {}), wires)


def test_single_blocks_copy_a_file_through_fused_channels(folder):
    air = {"channel": "air", "snr_db": "20"}
    chains = {
        way: [(way, "fused_channel", air | {"reverse": str(way == "reverse")}, 0)]
        for way in ("forward", "reverse")
    }
    assert outcome(single_blocks(chains, {"method": "rebuild"}), folder)[0] == 0
    assert (folder / "copy").read_bytes() == SENT


def test_and_through_shapers_samplers_and_impairments(folder):
    def at(end, **more):
        return {"elements": "4" if end == "a" else "3", "vector_stream": "True"} | more

    def chain(way, tx_name, rx_name):
        air = {"channel": "air", "snr_db": "20", "oversampling": "2", "vector_stream": "True"}
        return [
            (f"{way}_weight", "awv_weight", at(tx_name), 0),
            (f"{way}_shaper", "pulse_shaper", at(tx_name), 0),
            (
                f"radio_{tx_name}",
                "radio_impairments",
                at(tx_name, radios="faulty", station=tx_name),
                0,
            ),
            (way, "channel_emulator", air | {"reverse": str(way == "reverse")}, 0),
            (
                f"radio_{rx_name}",
                "radio_impairments",
                at(rx_name, radios="faulty", station=rx_name),
                1,
            ),
            (f"{way}_sampler", "burst_sampler", at(rx_name, station=rx_name), 0),
            (f"{way}_combine", "awv_combine", at(rx_name), 0),
        ]

    chains = {"forward": chain("forward", "a", "b"), "reverse": chain("reverse", "b", "a")}
    data = single_blocks(chains, {"radios": "faulty"}, {"faulty": ("beamlink_radios", {})})
    assert outcome(data, folder)[0] == 0
    assert (folder / "copy").read_bytes() == SENT


def test_a_beamformers_driver_that_fails_ends_the_script(folder):
    driver = "type('Driver', (), {'schedule': lambda *_: 1 / 0, 'commit': print})()"
    others = {
        "steer": (
            "beamlink_timed_weights",
            {"array": "4", "sample_rate_hz": "1e6", "driver": driver},
        )
    }
    data = five_blocks({"data": "test"}, others=others, wires=["near forward steer forward"])
    status, _, errors = outcome(data, folder)
    assert status == 1
    assert "driver failed in schedule(): ZeroDivisionError" in errors


@contextlib.contextmanager
def over_zeromq(folder, sent, *receiving):
    """Station A's script, and station B."""

    def address(stream):
        return re.search(r"127\.0\.0\.1:\d+", stream.readline())[0]

    scenario = str(ROOT / "examples/scenarios/blocker.yaml")
    serve = ["beamlink", "emulator", scenario, "--listen", "0", "--control", "0"]
    with running(serve, folder) as emulator:
        served = address(emulator.stdout)
        words = ["beamlink", "link", scenario, "--radio", "zmq", "--station", "b", "--peer", "0"]
        with running([*words, "--emulator", served, *receiving], folder) as far:
            near = {"channel": "loaded.channel", "frame": "loaded.frame", "data": "file"}
            remote = {"scenario": "loaded", "station": "near", "emulator_address": served}
            made = {
                "loaded": ("beamlink_scenario", {"file": scenario}),
                "near": ("beamlink_station_a", near | {"file": sent, "method": "ievd"}),
                "far": (
                    "beamlink_remote_station_b",
                    remote | {"peer_address": address(far.stderr)},
                ),
            }
            data = description(made, ["near 0 far 0", "far 0 near 0", *CONTROL_WIRES])
            with started(data, folder) as script:
                yield script, far


def test_a_file_reaches_a_station_b_in_another_process(folder):
    with over_zeromq(folder, "sent", "--receive", "copy") as (script, far):
        assert [ending(process)[0] for process in (script, far)] == [0, 0]
    assert (folder / "copy").read_bytes() == SENT


def test_when_station_b_is_interrupted_the_script_says_so(folder):
    with over_zeromq(folder, "/dev/zero", "--receive", "copy") as (script, far):
        interrupt(far, folder)
        status, _, errors = ending(script)
    assert status == 1
    assert "the link failed: station B ended the link" in errors


@pytest.mark.parametrize(
    ("message", "slots"),
    [
        (beamlink.to_message({"train": True}), [32, 32]),
        (pmt.cons(pmt.intern("train"), pmt.from_long(1)), [32, 32]),
        (beamlink.to_message({"method": "ievd", "rounds": 3}), [32, 48]),
        (pmt.cons(pmt.intern("method"), pmt.intern("ievd+rounds=1")), [32, 16]),
        (beamlink.to_message({"train": False}), [32]),
        (beamlink.to_message({"method": "none such"}), [32]),
        (beamlink.to_message({"method": 1.5}), [32]),
        (beamlink.to_message({"rounds": 3}), [32]),
        (pmt.from_long(1), [32]),
    ],
    ids=str,
)
def test_the_control_port_retrains_and_ignores_nonsense(message, slots):
    channel, flowgraph = beamlink.paper_channel(seed=1), gr.top_block()
    a, b = beamlink.station_a(channel, method="ievd"), beamlink.station_b(channel)
    for source, sink in ((a, b), (b, a)):
        air = beamlink.channel_emulator(channel, 20, reverse=source is b)
        for port in range(8):
            flowgraph.connect((source, port), (air, port), (sink, port))
    received, trainings = blocks.message_debug(), []
    for source, port, sink in ((a, "forward", b), (a, "reverse", b), (b, "report", a)):
        flowgraph.msg_connect(source, port, sink, port)
    flowgraph.msg_connect(b, "packets", received, "store")
    a.controller.observers.append(lambda e: e["kind"] == "trained" and trainings.append(e["slots"]))

    def cross_a_packet(count):
        a.parts.transmitter._post(pmt.intern("packets"), beamlink.to_message((None, b"beams")))
        until(lambda: received.num_messages() == count)

    flowgraph.start()
    try:
        cross_a_packet(1)
        a.controller.to_basic_block()._post(pmt.intern("control"), message)
        until(lambda: a.controller.empty_p(pmt.intern("control")))
        cross_a_packet(2)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert trainings == slots
    assert a.controller.error is None
