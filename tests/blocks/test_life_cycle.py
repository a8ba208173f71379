"""What GNU Radio's users do to any block: collect it, end it with Head, pause it, run it again."""

import gc
import os
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr, pdu
from gnuradio.beamlink import companion
from gnuradio.beamlink.blocks.pdu_sink import pdu_sink
from gnuradio.beamlink.radios.impairments import Impairments, impaired_radio
from harness import command, finish, frame_tags, post, scenario, until, wait_for_end

KINDS = ["ideal", "impaired", "air", "fused"]
FORMS = [(kind, vectors) for kind in KINDS[:3] for vectors in (False, True)] + [("fused", False)]
ELEMENTS = 3


def numbered(count, first=0):
    return [n.to_bytes(4, "big") * 125 for n in range(first, first + count)]


class Link:
    """Between A and the air lie two stock blocks, and with `head` a third."""

    def __init__(self, kind, vectors, packets, head=None, sink=None):
        self.top, self.got = gr.top_block(), []
        sink = sink or pdu_sink(self.got.append)
        channel = beamlink.paper_channel(tx=ELEMENTS, rx=ELEMENTS, seed=1)
        if kind == "fused":
            self.ports, self.size = 1, gr.sizeof_gr_complex
            a, b, there, back, out = self._fused(channel, packets)
        else:
            self.ports = 1 if vectors else ELEMENTS
            self.size = gr.sizeof_gr_complex * ELEMENTS // self.ports
            a, b, out = self._stations(kind, channel, packets, vectors)
            on_air = channel if kind == "ideal" else channel.oversampled(2)
            there, back = (beamlink.channel_emulator(on_air, 20, 0, r, vectors) for r in (0, 1))
            a, b = (a, a), (b, b)
        self.heads = [blocks.head(self.size, head) for _ in range(self.ports)] if head else []
        for port in range(self.ports):
            between = [blocks.copy(self.size), blocks.copy(self.size), *self.heads[port:][:1]]
            self.top.connect((a[0], port), *between, (there, port), (b[1], port))
            self.top.connect((b[0], port), (back, port), (a[1], port))
        self.top.msg_connect(*out, sink, "packets")

    def _stations(self, kind, channel, packets, vectors):
        if kind == "air":
            chosen = scenario(tx=ELEMENTS, rx=ELEMENTS)
            a = beamlink.station("a", chosen, packets=packets, vector_stream=vectors)
            b = beamlink.station("b", chosen, packets=(), vector_stream=vectors)
            out = b, "packets_out"
        else:
            radios = scenario(impairments="all") if kind == "impaired" else None
            a = beamlink.station_a(channel, packets=packets, radios=radios, vector_stream=vectors)
            b = beamlink.station_b(channel, radios=radios, vector_stream=vectors)
            for source, port, to in ((a, "forward", b), (a, "reverse", b), (b, "report", a)):
                self.top.msg_connect(source, port, to, port)
            out = b, "packets"
        self.transmitter = a.parts.transmitter
        return a, b, out

    def _fused(self, channel, packets):
        controller = beamlink.beam_controller(ELEMENTS, ELEMENTS, packets=packets)
        chains = [
            (
                beamlink.zp_transmitter(scheduled=True),
                beamlink.fused_channel(channel, 20, reverse=reverse, scheduled=True),
                beamlink.mmse_receiver(scheduled=True),
            )
            for reverse in (False, True)
        ]
        for chain, port in zip(chains, ("forward", "reverse"), strict=True):
            for block in chain:
                self.top.msg_connect(controller, port, block, "command")
            self.top.msg_connect(chain[2], "report", controller, "report")
        (a_tx, there, b_rx), (b_tx, back, a_rx) = chains
        self.top.msg_connect(a_tx, "report", controller, "report")
        self.top.msg_connect(controller, "packets", a_tx, "packets")
        self.transmitter = a_tx
        return (a_tx, a_rx), (b_tx, b_rx), there, back, (b_rx, "packets")


@pytest.mark.parametrize(("kind", "vectors"), FORMS)
def test_a_link_that_python_has_let_go_of_still_runs(kind, vectors):
    link = Link(kind, vectors, (packet for packet in numbered(50)))
    gc.collect()
    finish(link.top)
    assert link.got == numbered(50)


def test_blocks_that_were_kept_go_once_their_flowgraph_has():
    def blocks_alive():
        pdu_sink(print)
        gc.collect()
        return sum(isinstance(each, beamlink.beam_controller) for each in gc.get_objects())

    before = blocks_alive()
    for _ in range(3):
        link = Link("fused", False, numbered(5))
        gc.collect()
        finish(link.top)
        del link
        beamlink.run_link(scenario(**{"schedule.frames": 5}))
        gc.collect()
    blocks_alive()
    assert blocks_alive() <= before


@pytest.mark.parametrize(("kind", "vectors"), FORMS)
def test_head_ends_a_link_and_a_second_run_goes_on(kind, vectors):
    link = Link(
        kind,
        vectors,
        iter(numbered(3000)),
        head=1_600_000 if kind in ("air", "impaired") else 200_000,
    )
    finish(link.top)
    first = len(link.got)
    for head in link.heads:
        head.reset()
    finish(link.top)
    assert 0 < first < len(link.got) < 3000
    assert link.got == numbered(len(link.got))


def lock(top):
    top.lock()
    top.unlock()


def restart(top):
    top.stop()
    top.wait()
    top.start()


def pause_until_done(link, pause, done):
    link.top.start()
    pauses = 0
    while pauses < 6 or not done():
        assert (pauses := pauses + 1) < 500
        time.sleep(0.004 * (1 + pauses % 7))
        pause(link.top)
    wait_for_end(link.top)


@pytest.mark.parametrize("pause", [lock, restart])
@pytest.mark.parametrize(("kind", "vectors"), FORMS)
def test_a_pause_loses_nothing_and_is_not_warned_of(kind, vectors, pause, capfd):
    link = Link(kind, vectors, numbered(400))
    pause_until_done(link, pause, lambda: len(link.got) == 400)
    assert link.got == numbered(400)
    assert "".join(capfd.readouterr()) == ""


def test_a_block_can_be_put_into_a_running_link():
    link, tap = Link("fused", False, numbered(3000)), blocks.null_sink(gr.sizeof_gr_complex)
    link.top.start()
    until(lambda: link.got)
    link.top.lock()
    link.top.connect(link.transmitter, tap)
    link.top.unlock()
    link.top.wait()
    assert link.got == numbered(3000)


@pytest.mark.parametrize("pause", [lock, restart])
def test_the_packet_sinks_file_lives_through_a_pause(tmp_path, pause):
    sink = companion.packet_sink(str(tmp_path / "got"))
    link = Link("fused", False, numbered(3000), sink=sink)
    pause_until_done(link, pause, lambda: sink.packets == 3000)
    assert (tmp_path / "got").read_bytes() == b"".join(numbered(3000))


@pytest.mark.parametrize("kind", KINDS)
def test_each_run_carries_the_packets_that_came_for_it(kind):
    link, source = Link(kind, kind != "fused", None), blocks.vector_source_b([])
    packer = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    link.top.connect(source, blocks.stream_to_tagged_stream(1, 1, 500, "length"), packer)
    link.top.msg_connect(packer, "pdus", link.transmitter, "packets")
    for run in range(3):
        source.set_data(list(b"".join(numbered(20, 20 * run))))
        finish(link.top)
        assert link.got == numbered(20 * (run + 1))


def test_a_run_after_the_last_packet_ends_at_once():
    link = Link("ideal", True, numbered(5))
    for _ in range(3):
        finish(link.top)
    assert link.got == numbered(5)


def stream_blocks(vectors):
    """Each with its input elements, and the tags that it needs to take them as a burst."""
    channel = beamlink.Channel.from_paths([1, 0.01], [0, 2.5], [0, 0.5], [0, 0.5], tx=2, rx=2)
    burst = {"kind": "slots", "time": 0, "count": 1, "length": 400, "samples_per_symbol": 2}
    shaper, sampler = (
        beamlink.pulse_shaper(2, 0, vectors),
        beamlink.burst_sampler(2, 0, "b", vectors),
    )
    post(shaper, "command", burst | {"tx_at": 200, "tx_pad": 20})
    window = {"length": 150, "rx_at": 30.0, "rx_step": 2.0, "rx_frequency": 0.0}
    post(sampler, "command", burst | window)
    drift = Impairments(clock_ppm=100, start_offset_samples=0)
    return {
        "emulator": (beamlink.channel_emulator(channel, None, vector_stream=vectors), 2),
        "fused": (beamlink.fused_channel(channel, None), 1),
        "weight": (beamlink.awv_weight([1, 1], vector_stream=vectors), 1),
        "combine": (beamlink.awv_combine([1, 1], vector_stream=vectors), 2),
        "interferer": (beamlink.interferer(2, 10, power_db=-40, vector_stream=vectors), 2),
        "shaper": (shaper, 2),
        "sampler": (sampler, 2),
        "impairments": (impaired_radio(drift, 0, "b", 2, vectors)[0], 2),
    }


@pytest.mark.parametrize("vectors", [False, True])
@pytest.mark.parametrize("name", list(stream_blocks(False)))
def test_a_tag_on_any_input_stays_on_its_sample(name, vectors):
    (block, elements), top = stream_blocks(vectors)[name], gr.top_block()
    width = elements if vectors else 1
    mine = gr.python_to_tag((100, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_NIL))
    for port in range(elements // width):
        tags = frame_tags(0, 0, 400) + [mine] * (port == elements // width - 1)
        impulse = np.repeat(np.eye(1, 400, 100)[0], width)
        top.connect(blocks.vector_source_c(impulse, False, width, tags), (block, port))
    signature, sinks = block.output_signature(), []
    for port in range(signature.max_streams()):
        sinks.append(blocks.vector_sink_c(signature.sizeof_stream_item(0) // 8))
        top.connect((block, port), sinks[-1])
    finish(top)
    for sink in sinks:
        peak = np.argmax(np.abs(sink.data())) // (signature.sizeof_stream_item(0) // 8)
        assert [tag.offset for tag in sink.tags() if str(tag.key) == "mine"] == [peak]


@pytest.mark.parametrize(
    "words",
    [
        ("--tx", 3, "--rx", 5, "--form", "elements"),
        ("--tx", 17, "--rx", "9x11", "--form", "elements", "--genie"),
        ("--tx", 3, "--rx", 19, "--impairments", "shaping"),
    ],
)
def test_a_normal_run_prints_no_warning(words):
    done = command("link", *words, "--frames", 5, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("{")


def test_a_receiver_that_plans_its_ffts_first_leaves_gnu_radios_wisdom_readable(tmp_path):
    stock = "from gnuradio import fft; fft.fft_vcc(64, True, [])"
    own = "from gnuradio import beamlink; beamlink.mmse_receiver(equaliser='iterative')"
    for code in (stock, f"{own}; {stock}"):
        words, home = [sys.executable, "-c", code], os.environ | {"HOME": str(tmp_path)}
        done = subprocess.run(words, capture_output=True, text=True, env=home, check=True)
        assert "wisdom" not in done.stdout + done.stderr
