"""Small flowgraphs, the command, and reference maths that shares no code with the module."""

import importlib
import json
import os
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr

ROOT = Path(__file__).resolve().parents[2]


def lacking(reason):
    """Skips a test for want of something, but fails it in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def package(name):
    """One of scripts/requirements-test.txt, against which a test holds the module."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        return lacking(f"{name} is not installed ({error}); scripts/test installs it")


def command(*words, **options):
    return subprocess.run(
        ["beamlink", *map(str, words)], capture_output=True, text=True, timeout=300, **options
    )


def report_of(*words, **options):
    done = command(*words, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_refused(done, cause):
    assert done.returncode == 2, done.stderr
    assert done.stdout == ""
    assert len(done.stderr.splitlines()) == 1
    assert cause in done.stderr


def scenario(**changes):
    return beamlink.Scenario().updated(changes)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def db(power):
    return 10 * np.log10(power)


def steering(omega, n):
    return np.exp(1j * np.pi * np.outer(omega, np.arange(n))) / np.sqrt(n)


def paper_matrices(gains, omega_tx, omega_rx, nt, nr):
    """[L, nr, nt], straight from the channel equation."""
    g, h = steering(omega_rx, nr), steering(omega_tx, nt)
    return np.sqrt(nt * nr) * np.einsum("l,lr,lt->lrt", gains, g, h.conj())


def delayed(x, samples):
    return np.pad(x, [(0, 0), (samples, 0)])[:, : x.shape[1]]


def frame_tags(offset, at_time, length):
    values = {"frame_time": pmt.from_uint64(at_time), "frame_length": pmt.from_long(length)}
    return [gr.python_to_tag((offset, pmt.intern(k), v, pmt.PMT_F)) for k, v in values.items()]


def post(block, port, value):
    block._post(
        pmt.intern(port), value if isinstance(value, pmt.pmt_base) else beamlink.to_message(value)
    )


def finish(flowgraph, max_items=10_000_000):
    flowgraph.start(max_items)
    wait_for_end(flowgraph)


def wait_for_end(flowgraph):
    """Fails where a stalled flowgraph would hang."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(120)
    stalled = waiter.is_alive()
    if stalled:
        flowgraph.stop()
        waiter.join()
    assert not stalled


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def draft_bytes(pid, folder):
    """What a process has written of its output files in a folder, which have no name yet."""
    try:
        links = list(Path(f"/proc/{pid}/fd").iterdir())
        return sum(link.stat().st_size for link in links if f"{folder}/#" in os.readlink(link))
    except OSError:
        return 0


def wire(block, x, tags=()):
    """Feeds x [elements, samples] to a block, on ports or as vectors. Returns a reader too."""
    flowgraph = gr.top_block()
    x = np.atleast_2d(x).astype(np.complex64)
    width = block.input_signature().sizeof_stream_item(0) // 8
    for port, stream in enumerate([x.T.ravel()] if width > 1 else x):
        source = blocks.vector_source_c(stream.tolist(), False, width, list(tags))
        flowgraph.connect(source, (block, port))
    signature = block.output_signature()
    sinks = [
        blocks.vector_sink_c(signature.sizeof_stream_item(0) // 8)
        for _ in range(signature.max_streams())
    ]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)

    def output():
        width = signature.sizeof_stream_item(0) // 8
        return np.concatenate([np.reshape(sink.data(), (-1, width)).T for sink in sinks])

    return flowgraph, output


def through(block, x, tags=(), max_items=10_000_000):
    flowgraph, output = wire(block, x, tags)
    finish(flowgraph, max_items)
    return output()


def transmit(
    packets, frame_format=None, modulation="qpsk", frame_bytes=1024, coding="none", code_rate=0
):
    """The samples of an unscheduled transmitter."""
    frame_format = frame_format or beamlink.FrameFormat()
    block = beamlink.zp_transmitter(frame_format, modulation, frame_bytes, False, coding, code_rate)
    for packet in packets:
        post(block, "packets", (None, packet))
    post(block, "system", ("done", 1))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(block, sink)
    finish(flowgraph)
    return np.array(sink.data())


def commanded(packets, commands):
    """The samples of a scheduled transmitter, which gets the commands once it has the packets."""
    block = beamlink.zp_transmitter(frame_bytes=len(packets[0]), scheduled=True)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(block, sink)
    for packet in packets:
        post(block, "packets", (None, packet))
    flowgraph.start()
    until(lambda: block.empty_p(pmt.intern("packets")))
    for command in (*commands, {"kind": "stop"}):
        post(block, "command", command)
    wait_for_end(flowgraph)
    return np.array(sink.data())


class Inbox(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "inbox", None, None)
        self._messages = []
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)

    def keep(self, message):
        self._messages.append(beamlink.from_message(message))

    def messages(self):
        """Call it after the run."""
        while not self.empty_p(pmt.intern("in")):
            self.keep(self.delete_head_nowait(pmt.intern("in")))
        return self._messages


def listen(block, port, samples, tags=(), max_items=10_000_000):
    flowgraph, _ = wire(block, samples, tags)
    inbox = Inbox()
    flowgraph.msg_connect(block, port, inbox, "in")
    finish(flowgraph, max_items)
    return inbox.messages()


def reports_and_packets(receiver, commands, samples, tags):
    """Of a scheduled receiver."""
    for command in commands:
        post(receiver, "command", command)
    flowgraph, _ = wire(receiver, samples, tags)
    reports, packets = Inbox(), Inbox()
    flowgraph.msg_connect(receiver, "report", reports, "in")
    flowgraph.msg_connect(receiver, "packets", packets, "in")
    finish(flowgraph)
    return reports.messages(), [data for _, data in packets.messages()]


def receive(samples, frame_format=None, port="packets", max_items=10_000_000):
    """The (metadata, data) PDUs of an unscheduled receiver."""
    block = beamlink.mmse_receiver(frame_format or beamlink.FrameFormat())
    return listen(block, port, samples, max_items=max_items)
