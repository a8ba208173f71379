"""Malformed messages and bad weights are refused, and every frame around them arrives."""

import os
import resource
import subprocess
import sys

import numpy as np
import pmt
import pytest
from chains import FRAME_BYTES, FRAMES, LENGTH, PACKETS, STAGES, Chain, output_of
from gnuradio import beamlink, blocks, gr
from harness import ROOT, finish, post, receive, scenario, until


def nested(depth, doubled=False):
    value = pmt.PMT_T
    for _ in range(depth):
        value = pmt.cons(value, value if doubled else pmt.PMT_T)
    return value


NO_DICTS = [
    pmt.PMT_T,
    pmt.intern("frames"),
    pmt.from_long(3),
    pmt.from_complex(1j),
    pmt.make_vector(2, pmt.PMT_NIL),
    pmt.make_tuple(pmt.PMT_T),
    pmt.init_s16vector(2, [1, 2]),
    pmt.cons(pmt.intern("kind"), pmt.intern("frames")),
    pmt.list2(pmt.cons(pmt.intern("kind"), pmt.intern("frames")), pmt.PMT_T),
    nested(2000),
    nested(30, doubled=True),
]
NO_VALUES = [-1e300, np.nan, np.inf, 2**63, b"\1", "\x1b[2J", {"a": 1}, np.array([0.5, 2, 3])]
BAD_WEIGHTS = [np.array(w, complex) for w in ([], [1], [1] * 3, [0, 0], [1, np.nan], [np.inf, 1])]


def malformed(command, keys):
    return [
        *NO_DICTS,
        {},
        command | {str(i): i for i in range(300)},
        *(command | {key: value} for key in keys for value in NO_VALUES),
        *(command | {key: value} for key in keys if "weights" in key for value in BAD_WEIGHTS),
        *(command | {key: value} for key in ("count", "length") for value in (0, -1, 2**41)),
    ]


@pytest.mark.parametrize("name", [name for name, stage in STAGES.items() if stage.keys])
def test_malformed_commands(name):
    chain = Chain(name)
    good = chain.commands
    bad = malformed(good[3], STAGES[name].keys)
    block = chain.block(commands=[*good[:3], *bad, *good[3:]])
    assert chain.arrivals(*chain.input(), block) == list(range(FRAMES))
    assert block.rejected_messages() == len(bad)


@pytest.mark.parametrize("name", ["weight", "combine", "fused"])
def test_frames_whose_own_weights_were_refused_do_not_hold_up_the_rest(name):
    chain = Chain(name)
    commands = chain.commands
    for command, weights in zip(commands[1::2], BAD_WEIGHTS, strict=False):
        command |= {"tx_weights": weights, "rx_weights": weights}
    block = chain.block(commands=commands)
    assert chain.arrivals(*chain.input(), block) == list(range(FRAMES))
    assert block.rejected_messages() == len(BAD_WEIGHTS)


@pytest.mark.parametrize("fault", [{"tx_at": 0}, {"tx_pad": 2**40}, {"rx_step": 9.0}])
def test_a_command_that_is_bad_for_one_radio_costs_only_its_own_burst(fault):
    chain = Chain("shaper")
    commands = chain.commands
    commands[3] |= fault
    stream = chain.input()
    for name in ("shaper", "sampler"):
        stream = output_of(chain.block(name, commands), *stream)
        stream = output_of(chain.block("TX radio"), *stream) if name == "shaper" else stream
        stream = output_of(chain.block("RX radio"), *stream) if name == "shaper" else stream
    assert Chain("receiver").arrivals(*stream) == [i for i in range(FRAMES) if i != 3]


def test_malformed_packets_and_commands_at_the_transmitter():
    block = beamlink.zp_transmitter(frame_bytes=FRAME_BYTES, scheduled=True)
    no_packets = [*NO_DICTS, {}, b"bare", (None, np.ones(3)), (b"backwards", None)]
    for packet in [(None, PACKETS[0]), *no_packets, (None, PACKETS[1])]:
        post(block, "packets", packet)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(block, sink)
    flowgraph.start()
    until(lambda: block.empty_p(pmt.intern("packets")))

    good = {"kind": "frames", "time": 0, "count": 2, "length": LENGTH, "acknowledged": 0}
    good |= {"sequences": np.arange(2), "modulation": "qpsk", "coding": "none"}
    bad = malformed(good, good)
    bad += [good | {"sequences": np.array(s, int)} for s in ([], [0], [0, 2], [0, 1, 1])]
    bad += [good | {"length": LENGTH - 1}, good | {"acknowledged": 3}, good | {"kind": "x" * 999}]
    for command in [*bad, good, {"kind": "stop"}]:
        post(block, "command", command)
    until(lambda: len(sink.data()) == 2 * LENGTH)
    flowgraph.wait()
    assert [data for _, data in receive(np.array(sink.data()))] == PACKETS[:2]
    assert block.rejected_messages() == len(no_packets) + len(bad)


def test_a_refusal_quotes_no_control_characters(capfd):
    block = beamlink.zp_transmitter(scheduled=True)
    post(block, "command", {"kind": "frames", "time": 0, "length": 9, "modulation": "\x1b[2Jboo"})
    post(block, "command", {"kind": "stop"})
    flowgraph = gr.top_block()
    flowgraph.connect(block, blocks.null_sink(8))
    finish(flowgraph)
    assert block.rejected_messages() == 1
    assert "boo" not in "".join(capfd.readouterr())


def test_malformed_reports_change_nothing_at_the_controller():
    empty = {"time": 0, "taps": np.zeros(65, complex)}
    reports = [
        {"kind": "queue", "packets": 0, "frames": 0, "ended": False},
        empty | {"kind": "slots", "noise": np.ones(1)},
        empty
        | {"kind": "frames", "snr_db": np.ones(1), "places": np.arange(1), "first_tap": 0}
        | {"received": np.arange(1), "payload_bytes": np.arange(1)},
    ]
    bad = [*NO_DICTS, {}, {"kind": "news"}, {"kind": "news", "time": np.arange(2)}]
    for report in reports:
        bad += [{key: report[key] for key in report if key != gone} for gone in report]
        bad += [report | {key: value} for key in report for value in (np.nan, {}, b"", -1)]
    bad += [reports[1] | {"taps": np.full(65, np.nan, complex)}]
    bad += [reports[2] | {"received": np.arange(2)}]

    def prepare(flowgraph):
        for message in bad:
            post(flowgraph.controller, "report", message)

    link = scenario(tx=2, rx=2, snr_db=20, method="ievd", schedule={"frames": 20})
    clean, troubled = (beamlink.run_link(link, prepare=hook) for hook in (lambda _: None, prepare))
    assert troubled.error is None
    assert (troubled.sha256, troubled.gain_db) == (clean.sha256, clean.gain_db)
    assert troubled.bytes_delivered == clean.bytes_delivered > 0


def test_timed_weights_hands_over_nothing_malformed_and_all_that_follows():
    class Driver:
        changes, commits = [], []
        schedule, commit = changes.append, commits.append

    def command(time, weight):
        return {"time": time, "count": 1, "length": 10, "tx_weights": np.array([weight, 1j])}

    block = beamlink.timed_weights(2, "a", 1e6, Driver)
    bad = malformed(command(10, 7), ["time", "count", "length", "tx_at", "tx_weights"])
    # It has no limit on keys, and a message with no weights is not for it.
    bad = [m for m in bad if not isinstance(m, dict) or 0 < len(m) < 300]
    flowgraph = gr.top_block()
    flowgraph.msg_connect(block, "changes", blocks.message_debug(), "store")
    for message in [command(0, 1), *bad, command(20, 2)]:
        post(block, "forward", message)
    flowgraph.start()
    until(lambda: block.error or 30 in Driver.commits)
    flowgraph.stop()
    flowgraph.wait()
    assert block.error is None
    assert [(change.sample, change.weights[0]) for change in Driver.changes] == [(0, 1), (20, 2)]
    assert block.rejected_messages() == len(bad)


def test_a_value_with_no_end_is_no_message():
    loop, doubled = {}, b""
    loop["self"] = loop
    for _ in range(30):
        doubled = (doubled, doubled)
    for value in (loop, doubled, 2**64, "\ud800", dict.fromkeys(range(5000))):
        with pytest.raises(ValueError):
            beamlink.to_message(value)
    for message in (nested(2000), nested(30, doubled=True)):
        with pytest.raises(ValueError, match="32 levels and 65536 values"):
            beamlink.from_message(message)
    with pytest.raises(TypeError):
        beamlink.from_message(None)
    assert beamlink.from_message(beamlink.to_message(2**64 - 1)) == 2**64 - 1


def oversize_messages():
    """Runs in a process of its own, under the cap."""

    def run(block, port, messages, refused):
        for message in messages:
            post(block, port, message)
        flowgraph = gr.top_block()
        if block.input_signature().max_streams():
            flowgraph.connect(blocks.null_source(8), block)
        if block.output_signature().max_streams():
            flowgraph.connect(block, blocks.null_sink(8))
        flowgraph.start()
        until(lambda: block.empty_p(pmt.intern(port)))
        flowgraph.stop()
        flowgraph.wait()
        assert block.rejected_messages() == refused

    def receiver(*frame_format):
        return beamlink.mmse_receiver(beamlink.FrameFormat(*frame_format), scheduled=True)

    run(beamlink.zp_transmitter(), "packets", [(None, bytes(2**24 + 1))], 1)
    run(beamlink.zp_transmitter(frame_bytes=1), "packets", [(None, bytes(2**24))], 1)
    full = beamlink.to_message((None, bytes(2**24)))
    run(beamlink.zp_transmitter(scheduled=True), "packets", [full] * 100, 96)
    run(beamlink.awv_weight([1]), "command", [{"weights": np.ones(2**24 + 1, "c8")}], 1)

    later = {"time": 2**50, "count": 65536, "length": 2**20}
    sweep = beamlink.to_message(later | {"weights": np.ones(65536, "c8")})
    run(beamlink.awv_weight([1], True), "command", [sweep] * 500, 496)
    capture = beamlink.to_message({"kind": "capture", "time": 2**50, "length": 2**22})
    run(receiver(), "command", [capture] * 40, 0)
    known = later | {"kind": "frames", "modulation": "bpsk", "frame_bytes": 65535}
    known |= {"true_noise": 1.0, "true_taps": np.ones(2 * 65536, "c8")}
    run(receiver(32, 1, 1), "command", [known], 1)
    run(receiver(1, 4096), "command", [known], 1)
    brief = Chain("sampler", start=2**40).commands[0]
    run(beamlink.burst_sampler(1), "command", [beamlink.to_message(brief)] * 65540, 4)


@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan maps terabytes")
def test_oversize_messages_are_refused_under_a_1_gb_cap():
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            f"from runpy import *; run_path({__file__!r})['oversize_messages']()",
        ],
        cwd=ROOT / "tests/support",
        # The cap is on addresses, of which glibc sets 64 MiB aside for each thread that allocates.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert "bad_alloc" not in done.stdout + done.stderr
