"""Bursts of several streams through the transmitter, the weights and the receiver, and sums of bursts."""

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr
from harness import (
    Inbox,
    db,
    finish,
    frame_tags,
    gaussian,
    post,
    through,
    until,
    wait_for_end,
    wire,
)

FORMAT, SPAN, SPANS, LENGTH = beamlink.FrameFormat(), 9000, 2, 2200
SLOT, IN_SPAN = FORMAT.slot_samples(), 2
FRAMES = IN_SPAN * SPANS


def packets_of(user):
    return [bytes([user, n]) * 100 for n in range(FRAMES)]


def window(streams, own):
    return {"kind": "streams", "time": 0, "count": SPANS, "length": SPAN, "streams": streams} | {
        f"stream_{number}": part for number, part in own.items()
    }


def frames_for(user, streams, /, **changes):
    return {
        "time": (streams + user - 1) * SLOT,
        "count": FRAMES,
        "length": LENGTH,
        "sequences": np.arange(FRAMES),
        "user": user,
        "address": user,
    } | changes


def transmitted(streams, command=None):
    """Stream s is for user s + 1. Returns the samples, and how many commands were refused."""
    block = beamlink.zp_transmitter(FORMAT, "16qam", 200, True, "nr-ldpc", 0.5, streams)
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(streams)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
        for packet in packets_of(port + 1):
            post(block, "packets", ({"beamlink_user": port + 1}, packet))
    flowgraph.start()
    until(lambda: block.empty_p(pmt.intern("packets")))
    usual = window(streams, {s: frames_for(s + 1, streams) for s in range(streams)})
    for each in (command or usual, {"kind": "stop"}):
        post(block, "command", each)
    wait_for_end(flowgraph)
    return np.array([sink.data() for sink in sinks]), block.rejected_messages()


def received(y, streams, own):
    receiver = beamlink.mmse_receiver(FORMAT, True, chains=len(y))
    receiver.measure_every_evm(True)
    post(receiver, "command", window(streams, {s: {"address": s + 1} for s in own}))
    flowgraph, _ = wire(receiver, y, frame_tags(0, 0, SPANS * SPAN))
    reports, packets = Inbox(), Inbox()
    flowgraph.msg_connect(receiver, "report", reports, "in")
    flowgraph.msg_connect(receiver, "packets", packets, "in")
    finish(flowgraph)
    return reports.messages()[0], packets.messages()


def across(x, taps, noise, rng):
    """`taps` are [delays, chains, streams]."""
    y = sum(np.roll(matrix @ x, 20 + delay, axis=1) for delay, matrix in enumerate(taps))
    return y + noise**0.5 * gaussian(rng, *y.shape)


def dense_sinrs_db(taps, noise, symbols=41):
    """Of the middle symbol of each stream, behind the linear MMSE solve of a whole block."""
    delays, chains, streams = taps.shape
    matrix = np.zeros((symbols + delays - 1, chains, symbols, streams), complex)
    for n in range(symbols):
        matrix[n : n + delays, :, n] = taps
    matrix = matrix.reshape(-1, symbols * streams)
    errors = np.linalg.inv(matrix.conj().T @ matrix / noise + np.eye(symbols * streams)).diagonal()
    return db(1 / errors.real.reshape(symbols, streams)[symbols // 2] - 1)


@pytest.mark.parametrize(("streams", "chains", "delays"), [(2, 3, 1), (3, 4, 3), (4, 8, 5)])
def test_each_stream_gets_the_sinr_of_a_dense_solve_and_its_own_packets(streams, chains, delays):
    x, short_db = transmitted(streams)[0], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        taps = gaussian(rng, delays, chains, streams) / (delays * chains) ** 0.5
        report, packets = received(across(x, taps, 0.003, rng), streams, range(streams))
        for s, wanted_db in enumerate(dense_sinrs_db(taps, 0.003)):
            assert [data for facts, data in packets if facts["address"] == s + 1] == packets_of(
                s + 1
            )
            own = report[f"stream_{s}"]
            assert own["field_sinr_db"] == pytest.approx(wanted_db, abs=0.7)
            short_db.append(wanted_db + db(own["evm"].mean()))
    assert -0.3 < np.mean(short_db) < 0.6, short_db


def test_a_user_with_two_chains_takes_its_own_stream_from_beside_a_stronger_one():
    rng, x = np.random.default_rng(1), transmitted(2)[0]
    taps = np.array([[[3, 1], [3, -1j]]])
    report, packets = received(across(x, taps, 0.01, rng), 2, [1])
    assert [data for _, data in packets] == packets_of(2) and "stream_0" not in report


def test_a_stream_that_is_silent_or_not_finite_costs_no_other():
    rng, x = np.random.default_rng(2), transmitted(2)[0]
    y = across(x * [[1], [0]], np.eye(2)[None], 0.01, rng)
    y[0, SPAN - 10] = np.nan
    report, packets = received(y, 2, [0, 1])
    assert [data for _, data in packets] == packets_of(1)
    assert not len(report["stream_1"]["field_sinr_db"]) and not len(report["stream_1"]["found"])


def test_the_field_has_one_stream_in_each_slot_and_no_two_preambles_coincide():
    x = transmitted(3)[0][:, :SPAN]
    slots = np.sum(np.abs(x[:, : 6 * SLOT].reshape(3, 6, SLOT)) ** 2, axis=2)
    assert slots[:, :3] == pytest.approx(256 * np.eye(3))
    assert (slots[:, 3:] > 0).tolist() == np.triu(np.ones((3, 3), bool)).tolist()


@pytest.mark.parametrize(
    "command",
    [
        window(2, {}),
        window(5, {0: frames_for(1, 2)}),
        window(3, {s: frames_for(1, 3) for s in range(3)}),
        window(2, {0: frames_for(1, 2, time=10)}),
        window(2, {0: frames_for(1, 2, length=5000)}),
        window(2, {0: frames_for(1, 2, length=500)}),
        window(2, {0: frames_for(1, 2, user=7)}),
        window(
            2,
            {
                0: frames_for(1, 2, acknowledged=0),
                1: frames_for(1, 2, sequences=np.full(4, 3), acknowledged=2),
            },
        ),
        window(2, {0: 5}),
        window(2, {0: frames_for(1, 2)}) | {"length": 100},
    ],
)
def test_a_bad_command_of_streams_is_refused_and_transmits_nothing(command):
    x, refused = transmitted(2, command)
    assert refused == 1 and not x.size


@pytest.mark.parametrize("vector_stream", [False, True])
def test_the_weights_are_a_matrix_from_streams_to_elements(vector_stream):
    rng = np.random.default_rng(3)
    x, weights = gaussian(rng, 3, 300), gaussian(rng, 3, 5)
    block = beamlink.awv_weight(np.ones(5), True, vector_stream, streams=3)
    for time, count in ((0, 3), (100, 1), (200, 2)):
        own = {"tx_weights": weights[:count]} | ({"tx_streams": count} if count > 1 else {})
        post(block, "command", {"time": time, "length": 100} | own)
    wanted = [weights[:n].T @ x[:n, t : t + 100] for t, n in ((0, 3), (100, 1), (200, 2))]
    assert through(block, x) == pytest.approx(np.hstack(wanted), abs=1e-5)


def summed(bursts, gains, snr_db=None, max_items=10_000_000):
    """`bursts` has (time, samples) for each transmitter. Returns the samples by their times."""
    block, flowgraph = beamlink.burst_sum(1, gains, snr_db, seed=4), gr.top_block()
    for port, own in enumerate(bursts):
        offsets = np.cumsum([0, *(len(x) for _, x in own)])
        tags = [
            t
            for at, (time, x) in zip(offsets, own, strict=False)
            for t in frame_tags(int(at), time, len(x))
        ]
        samples = np.concatenate([x for _, x in own]).tolist()
        flowgraph.connect(blocks.vector_source_c(samples, False, 1, tags), (block, port))
    flowgraph.connect(block, sink := blocks.vector_sink_c())
    finish(flowgraph, max_items)
    times = np.zeros(len(sink.data()), int)
    for tag in sorted(sink.tags(), key=lambda tag: tag.offset):
        if str(tag.key) == "frame_time":
            times[tag.offset :] = pmt.to_python(tag.value) + np.arange(len(times) - tag.offset)
    return dict(zip(times.tolist(), sink.data(), strict=True))


def test_bursts_add_up_where_they_overlap_and_silence_takes_no_samples():
    rng, end = np.random.default_rng(4), (10**9, np.zeros(1))
    starts = [[(100, 3000), (9000, 50)], [(2000, 4000), (9020, 10)], [(10**6, 70)]]
    bursts = [[*((time, gaussian(rng, n)) for time, n in own), end] for own in starts]
    gains, wanted = [1, 0.5, 2], {}
    for gain, own in zip(gains, bursts, strict=True):
        for time, x in own:
            for n, value in enumerate(x):
                wanted[time + n] = wanted.get(time + n, 0) + gain * value
    assert summed(bursts, gains) == pytest.approx(wanted, abs=1e-5)
    noisy = summed(bursts, gains, 10)
    assert noisy == summed(bursts, gains, 10, max_items=77)
    assert np.mean([abs(noisy[t] - wanted[t]) ** 2 for t in wanted]) == pytest.approx(0.1, rel=0.1)
