"""What reads ZeroMQ messages, with no service running. The fuzzer's findings are here."""

import json
import random
import runpy

import numpy as np
import pmt
import pytest
import zmq
from chains import tag
from gnuradio import beamlink
from gnuradio.beamlink.link.peer import remote_b
from gnuradio.beamlink.radios.zmq import wire
from gnuradio.beamlink.radios.zmq.chunks import chunk_sink
from harness import ROOT, finish
from harness import wire as wire_up

TARGETS = runpy.run_path(str(ROOT / "tests/fuzz/zeromq.py"))["TARGETS"]


@pytest.mark.parametrize(("name", "trials"), [("peer", 2000), ("control", 100), ("samples", 30)])
def test_the_fuzz_targets_take_seeded_input_and_accept_some_of_it(name, trials):
    rng = random.Random(1)
    accepted = sum(TARGETS[name](rng.randbytes(rng.randrange(100))) for _ in range(trials))
    assert accepted > trials / 10


def complaint_about(header, *raw):
    station = remote_b(beamlink.RemoteSettings(), print)
    with pytest.raises(beamlink.RunError) as refused:
        station.line._take([json.dumps(header).encode(), *raw])
    return str(refused.value)


def test_a_value_that_would_cost_far_more_than_its_message_is_refused():
    deep = 1
    for _ in range(100):
        deep = {"dict": {"a": deep}}
    reused = {"dict": {str(i): {"bytes": 0} for i in range(2)}}
    wide = {"dict": {str(i): i for i in range(65)}}
    for value in (deep, reused, wide, "x" * 257, "\ud800", {"dict": {"\ud800": 1}}, {"bytes": -1}):
        header = {"kind": "message", "port": "report", "value": value}
        assert "sent a malformed message" in complaint_about(header, b"raw")


def test_the_other_stations_last_words_are_one_short_line():
    said = complaint_about({"kind": "error", "error": "\x1b[2J\n\ud800" * 5000})
    assert said.isprintable() and len(said) < 600


@pytest.mark.parametrize(
    ("count", "size", "passes"), [(64, 1, True), (5000, 1, False), (3, 2**27, False)]
)
def test_a_message_past_the_limits_is_refused_and_the_next_is_read(count, size, passes):
    with zmq.Context() as context, context.socket(zmq.PAIR) as a, context.socket(zmq.PAIR) as b:
        a.bind("inproc://limits")
        b.connect("inproc://limits")
        a.send_multipart([b'{"kind": "first"}', *[bytes(size)] * count], copy=False)
        a.send_multipart([b'{"kind": "next"}'])
        frames = wire.receive(b)
        if passes:
            assert len(wire.Parcel.read(frames).raw) == count
        else:
            assert len(frames) < 100 and sum(map(len, frames)) <= 2**28
            with pytest.raises(wire.WireError, match="at most 64 raw frames and 256 MiB"):
                wire.Parcel.read(frames)
        assert wire.Parcel.read(wire.receive(b)).kind == "next"


def test_malformed_tags_do_not_end_a_stream_to_the_service():
    chunks = []
    values = [pmt.intern("soon"), pmt.from_long(-1), pmt.from_uint64(2**63), pmt.from_long(2**40)]
    sink = chunk_sink(1, 1, lambda chunk: chunks.append(chunk) or True)
    finish(wire_up(sink, np.ones(4), [tag(0, "frame_time", value) for value in values])[0])
    assert sink.error is None
    assert sum(len(chunk.samples) for chunk in chunks) == 4
    assert chunks[0].tags == [(0, "frame_time", 2**40)]
