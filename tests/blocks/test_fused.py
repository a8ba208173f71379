"""The fused block against the three blocks that it stands for, and against the equation."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import fused_channel
from harness import delayed, finish, frame_tags, gaussian, paper_matrices, post, through, until

NT, NR = 5, 3
# (time, count, length): slots shorter than the echoes, gaps short and long, and long frames.
RUNS = [(0, 6, 17), (105, 3, 200), (705, 40, 1), (3000, 2, 1500), (6000, 4, 90)]


def paths(delays, seed=0, nt=NT, nr=NR):
    rng = np.random.default_rng(seed)
    gains = gaussian(rng, len(delays)) / np.sqrt(max(len(delays), 1))
    return beamlink.Channel.from_paths(gains, delays, *rng.uniform(-1, 1, (2, len(delays))), nt, nr)


def moving():
    channel = paths([0, 3, 11.25])
    step = replace(channel.steps[0], dopplers=np.array([1e-4, -3e-4, 0]), slopes=1e-4j)
    return replace(channel, steps=(step,))


def trace():
    """Steps that begin inside a frame, inside a gap and among echoes; one has no paths."""
    delays = {0: [0, 30], 150: [4, 9.5, 9.5, 60], 720: [1], 2000: [], 3700: [2, 25.1]}
    steps = (replace(paths(d, start).steps[0], start=start) for start, d in delays.items())
    return replace(paths([]), steps=tuple(steps))


CHANNELS = {
    "flat": lambda: paths([0]),
    "static": lambda: paths([0, 1, 7, 40]),
    "fractional": lambda: paths([0.3, 2.5, 2.5, 19.9]),
    "far echoes": lambda: paths([0, 1100, 2500]),
    "block fading": lambda: paths([0, 2, 33]).with_fading(beamlink.Fading(333, seed=1)),
    "doppler": lambda: paths([0, 2.2, 33]).with_fading(beamlink.Fading(doppler=1e-4, seed=1)),
    "moving": moving,
    "blocked": lambda: beamlink.with_blockers(
        paths([0, 5]), [beamlink.Blocker(start_s=3.2e-3, duration_s=2e-3)], rate_hz=1e6
    ),
    "trace": trace,
    "256 by 256": lambda: paths([0, 3, 20], nt=256, nr=256),
}


def stream(nt, nr, seed=0, runs=RUNS):
    """The samples, tags and commands of the runs, with other weights in every slot."""
    rng = np.random.default_rng(seed)
    tags, commands, offset = [], [], 0
    for time, count, length in runs:
        for i in range(count):
            tags += frame_tags(offset + i * length, time + i * length, length)
        offset += count * length
        tx, rx = (gaussian(rng, count * n) / np.sqrt(n) for n in (nt, nr))
        window = {"time": time, "count": count, "length": length}
        commands.append(window | {"tx_weights": tx, "rx_weights": rx})
    return gaussian(rng, offset), tags, commands


def three_blocks(channel, snr_db=None, reverse=False, scheduled=False):
    sizes = (channel.nr, channel.nt) if reverse else (channel.nt, channel.nr)
    tx, rx = (np.full(n, n**-0.5) for n in sizes)
    return [
        beamlink.awv_weight(tx, scheduled, vector_stream=True),
        beamlink.channel_emulator(channel, snr_db, reverse=reverse, vector_stream=True),
        beamlink.awv_combine(rx, scheduled, vector_stream=True),
    ]


def wired(chain, x, tags=()):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(x.tolist(), False, 1, list(tags)), *chain, sink)
    return flowgraph, sink


def command(chain, message):
    for block in {chain[0], chain[-1]}:
        post(block, "command", message)


def run(chain, x, tags=(), commands=(), max_items=10_000_000):
    flowgraph, sink = wired(chain, x, tags)
    for message in commands:
        command(chain, message)
    finish(flowgraph, max_items)
    return np.array(sink.data()), sorted((t.offset, str(t.key), str(t.value)) for t in sink.tags())


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("kind", CHANNELS)
def test_it_gives_the_samples_and_tags_of_the_three_blocks(kind, reverse):
    channel = CHANNELS[kind]()
    given = stream(*((channel.nr, channel.nt) if reverse else (channel.nt, channel.nr)))
    expected, tags = run(three_blocks(channel, reverse=reverse, scheduled=True), *given)
    fused = fused_channel(channel, reverse=reverse, scheduled=True)
    y, own_tags = run([fused], *given)
    assert len(y) == len(given[0])
    assert np.max(np.abs(y - expected)) < 2e-5 * np.std(expected)
    assert own_tags == tags
    assert (fused.late_commands(), fused.rejected_messages()) == (0, 0)


@pytest.mark.parametrize("seed", range(30))
def test_random_traces_and_schedules_match_the_three_blocks(seed):
    rng = np.random.default_rng(seed)
    nt, nr, longest = *rng.integers(1, 7, 2).tolist(), int(rng.choice([1, 12, 90, 1500]))
    steps = []
    for start in [0, *np.unique(rng.integers(1, 4000, rng.integers(4))).tolist()]:
        delays = np.round(rng.uniform(0, longest, rng.integers(1, 6)), rng.integers(2))
        steps.append(replace(paths(delays, seed + start, nt, nr).steps[0], start=start))
    fading = beamlink.Fading(int(rng.choice([0, 7, 500])), rng.choice([0, 1e-5, 1e-2]), seed)
    channel = replace(paths([], nt=nt, nr=nr), steps=tuple(steps)).with_fading(fading)
    runs, time = [], 0
    for gap, count, length in rng.integers([0, 1, 0], [12, 6, 11], (8, 3)).tolist():
        runs.append((time + 2**gap - 1, count, int(rng.integers(1, 2**length + 1))))
        time = runs[-1][0] + count * runs[-1][2]
    given = stream(nt, nr, seed, runs)
    expected = run(three_blocks(channel, scheduled=True), *given)[0]
    y = run([fused_channel(channel, scheduled=True)], *given, int(rng.choice([61, 100_000])))[0]
    assert np.max(np.abs(y - expected)) <= 5e-5 * np.std(expected)


@pytest.mark.parametrize("samples", [1, 15, 63, 1025, 2500])
def test_it_matches_the_equation_in_every_vector_form(vector_form, samples):
    rng = np.random.default_rng(samples)
    gains, delays, angles = gaussian(rng, 4), [0, 1, 6, 37], rng.uniform(-1, 1, (2, 4))
    tx, rx, x = gaussian(rng, NT), gaussian(rng, NR), gaussian(rng, 1, samples)
    taps = rx.conj() @ paper_matrices(gains, *angles, NT, NR) @ tx
    channel = beamlink.Channel.from_paths(gains, delays, *angles, NT, NR)
    y = through(fused_channel(channel, tx_weights=tx, rx_weights=rx), x)
    expected = sum(tap * delayed(x, delay) for tap, delay in zip(taps, delays, strict=True))
    assert np.max(np.abs(y - expected)) < 3e-5


@pytest.mark.parametrize("kind", ["static", "doppler", "trace", "far echoes"])
def test_samples_do_not_depend_on_how_the_stream_is_cut(kind):
    runs = [
        run([fused_channel(CHANNELS[kind](), 5, scheduled=True)], *stream(NT, NR), max_items)[0]
        for max_items in (100_000, 1000, 37, 1)
    ]
    assert all(np.array_equal(runs[0], other) for other in runs[1:])


def test_a_clock_that_goes_back_leaves_no_echo():
    channel, x = paths([0, 9]), gaussian(np.random.default_rng(0), 200)
    tags = frame_tags(0, 5000, 100) + frame_tags(100, 20, 100)
    y, expected = (run(c, x, tags)[0] for c in ([fused_channel(channel)], three_blocks(channel)))
    assert np.allclose(y, expected, atol=1e-5)
    assert np.allclose(y[100:], through(fused_channel(channel), x[100:])[0], atol=1e-5)


def test_each_end_changes_at_its_own_sample_of_an_untagged_stream():
    rng, channel = np.random.default_rng(1), paths([0, 4, 30], nt=4, nr=4)
    x, w = gaussian(rng, 900), gaussian(rng, 4, 4)
    to_tx = [{"time": 100, "tx_weights": w[0]}, {"time": 110, "tx_weights": w[1]}]
    to_rx, to_both = {"time": 105, "rx_weights": w[2]}, {"time": 600, "weights": w[3]}
    chain = three_blocks(channel)
    for block, message in zip((chain[0], chain[0], chain[2]), (*to_tx, to_rx), strict=True):
        post(block, "command", message)
    fused = fused_channel(channel)
    y = run([fused], x, commands=[*to_tx, to_rx, to_both])[0]
    assert np.max(np.abs(y - run(chain, x, commands=[to_both])[0])) < 2e-5
    assert np.allclose([fused.tx_weights(), fused.rx_weights()], w[3])


def test_a_command_inside_a_frame_is_late_and_waits_for_the_boundary():
    rng, channel = np.random.default_rng(2), paths([0, 4])
    x, tags = gaussian(rng, 300), [t for i in (0, 100, 200) for t in frame_tags(i, i, 100)]
    weights = {"tx_weights": gaussian(rng, NT), "rx_weights": gaussian(rng, NR)}
    late, chain, prompt = fused_channel(channel), three_blocks(channel), fused_channel(channel)
    y = run([late], x, tags, [weights | {"time": 150}])[0]
    assert np.array_equal(y, run([prompt], x, tags, [weights | {"time": 200}])[0])
    run(chain, x, tags, [weights | {"time": 150}])
    assert late.late_commands() == chain[0].late_commands() + chain[2].late_commands() == 2
    assert prompt.late_commands() == 0


def test_a_scheduled_block_holds_a_frame_until_both_ends_are_covered():
    fused = fused_channel(paths([0]), scheduled=True)
    flowgraph, sink = wired(
        [fused], np.ones(200), frame_tags(0, 0, 100) + frame_tags(100, 100, 100)
    )
    post(fused, "command", {"time": 0, "count": 2, "length": 100, "tx_weights": np.ones(NT) + 0j})
    post(fused, "command", {"time": 0, "length": 100, "rx_weights": np.ones(NR) + 0j})
    flowgraph.start()
    until(lambda: len(sink.data()) >= 100)
    held = len(sink.data())
    post(fused, "command", {"time": 100, "length": 100, "rx_weights": np.full(NR, 2j)})
    flowgraph.wait()
    assert held == 100
    assert np.allclose(sink.data()[100:], -2j * np.array(sink.data()[:100]))
    assert fused.late_commands() == 0


@pytest.mark.parametrize(
    "message",
    [
        {"tx_weights": np.full(NT, 2j), "rx_weights": np.ones(NR + 1, complex)},
        {"tx_weights": np.zeros(NT, complex), "rx_weights": np.full(NR, 2j)},
        {"tx_weights": np.full(NT, 2j), "rx_weights": np.full(NR, np.nan, complex)},
        {"weights": np.full(NT, 2j)},
        {"tx_weights": np.full(NT, 2j), "time": -1},
        {"time": 5},
        "text",
    ],
)
def test_a_malformed_command_is_counted_and_changes_neither_end(message):
    channel, x = paths([0, 2]), np.ones(50)
    fused = fused_channel(channel)
    y = run([fused], x, commands=[message, {"kind": "stop"}])[0]
    assert fused.rejected_messages() == 1
    assert np.array_equal(y, run([fused_channel(channel)], x)[0])


def test_the_setters_do_what_the_arguments_do():
    rng, channel = np.random.default_rng(3), paths([0, 2])
    tx, rx, x = gaussian(rng, NT), gaussian(rng, NR), gaussian(rng, 100)
    fused = fused_channel(paths([7], seed=1), seed=4)
    fused.set_tx_weights(tx)
    fused.set_rx_weights(rx)
    fused.set_snr_db(3)
    fused.set_channel(channel)
    made = fused_channel(channel, 3, 4, tx_weights=tx, rx_weights=rx)
    assert np.allclose(through(fused, x), through(made, x), atol=1e-5)


def test_noise_has_the_variance_that_the_combiner_lets_through():
    n, channel = 40_000, paths([0])
    rx = gaussian(np.random.default_rng(4), 3, NR) * [[0.1], [1], [7]]
    message = {"time": 0, "count": 3, "length": n, "rx_weights": rx.ravel()}
    message["tx_weights"] = np.full(NT, 5j)
    expected = 10**-0.6 * np.linalg.norm(rx, axis=1) ** 2
    for chain in (three_blocks(channel, 6, scheduled=True), [fused_channel(channel, 6)]):
        y = run(chain, np.zeros(3 * n), commands=[message])[0].reshape(3, n)
        assert np.mean(np.abs(y) ** 2, axis=1) == pytest.approx(expected, rel=5 / np.sqrt(n))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tx_weights": np.ones(NR)}, "got 3 tx_weights and 3 rx_weights for 5 elements"),
        ({"tx_weights": np.ones(NT), "reverse": True}, "for 3 elements that transmit"),
        ({"rx_weights": np.zeros(NR)}, "all weights are zero"),
        ({"rx_weights": [1, np.inf, 1]}, "not finite"),
        ({"rx_weights": "abc"}, "list of numbers"),
        ({"snr_db": np.nan}, "snr_db must be"),
        ({"seed": -1}, "the seed is -1"),
        ({"channel": 8}, "needs a beamlink.Channel"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(beamlink.InputError, match=cause):
        fused_channel(**{"channel": paths([0])} | arguments)


def through_ports(chain, x, tags, commands, chains):
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(chains)]
    for port, row in enumerate(x):
        flowgraph.connect(blocks.vector_source_c(row.tolist(), False, 1, tags), (chain[0], port))
    if len(chain) > 1:
        flowgraph.connect(*chain)
    for port, sink in enumerate(sinks):
        flowgraph.connect((chain[-1], port), sink)
    for message in commands:
        command(chain, message)
    finish(flowgraph)
    return np.array([sink.data() for sink in sinks])


@pytest.mark.parametrize("chains", [1, 2, NR])
@pytest.mark.parametrize("kind", ["fractional", "doppler", "trace"])
def test_several_streams_and_chains_give_the_samples_of_the_three_blocks(kind, chains):
    channel, rng = CHANNELS[kind](), np.random.default_rng(chains)
    one, tags, commands = stream(NT, NR)
    for message, streams in zip(commands, [3, 1, 2, 3, 1], strict=True):
        weights = gaussian(rng, message["count"] * streams * NT)
        message |= {"tx_streams": streams, "tx_weights": weights}
    given = gaussian(rng, 3, len(one)), tags, commands, chains
    apart = [
        beamlink.awv_weight(np.ones(NT), True, True, streams=3),
        beamlink.channel_emulator(channel, vector_stream=True),
        beamlink.awv_combine(np.ones(NR), True, True, chains=chains),
    ]
    fused = fused_channel(channel, scheduled=True, streams=3, chains=chains)
    expected, y = through_ports(apart, *given), through_ports([fused], *given)
    assert y.shape == (chains, len(one))
    assert np.max(np.abs(y - expected)) < 3e-5 * np.std(expected)


def test_each_chain_has_noise_of_its_own_at_an_elements_level():
    fused = fused_channel(paths([0], nr=5), snr_db=10, rx_weights=[3, 1j, 2, 0, 5], chains=3)
    noise = through_ports([fused], np.zeros((1, 40_000)), [], [], 3)
    assert noise @ noise.conj().T / 40_000 == pytest.approx(0.1 * np.eye(3), abs=0.003)
    with pytest.raises(beamlink.InputError, match="chains"):
        fused_channel(paths([0]), chains=NR + 1)


@pytest.mark.parametrize("kind", ["doppler", "moving", "block fading"])
def test_the_gains_along_a_burst_are_those_at_each_time(kind):
    channel, times = CHANNELS[kind](), [5, 705, 1405, 2105, 2106, 2806, 9000]
    expected = np.array([channel.gains_at(time) for time in times])
    assert channel.model.gains_along(times) == pytest.approx(expected, abs=1e-10)
