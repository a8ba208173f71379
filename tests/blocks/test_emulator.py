"""The emulator against the channel equation."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from harness import delayed, frame_tags, gaussian, paper_matrices, through

FORMS = ["path", "tap", "fft"]


def draw(seed, nt, nr, count, longest=40):
    rng = np.random.default_rng(seed)
    gains, delays = gaussian(rng, count) / np.sqrt(count), rng.integers(0, longest, count)
    omega_tx, omega_rx = rng.uniform(-1, 1, (2, count))
    channel = beamlink.Channel.from_paths(gains, delays, omega_tx, omega_rx, tx=nt, rx=nr)
    return channel, paper_matrices(gains, omega_tx, omega_rx, nt, nr), delays, rng


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("nt", "nr", "count"), [(8, 8, 4), (3, 5, 7), (16, 2, 1), (1, 1, 3)])
def test_matches_the_equation_both_ways(vector_form, form, nt, nr, count):
    channel, matrices, delays, rng = draw(1, nt, nr, count)
    for reverse, taps in ((False, matrices), (True, matrices.swapaxes(1, 2))):
        x = gaussian(rng, taps.shape[2], 1237)
        expected = sum(tap @ delayed(x, delay) for tap, delay in zip(taps, delays, strict=True))
        y = through(beamlink.channel_emulator(channel, None, reverse=reverse, form=form), x)
        assert np.max(np.abs(y - expected)) < 1e-5


def test_vector_streams_and_delays_longer_than_a_buffer():
    channel, matrices, delays, rng = draw(2, 24, 5, 3, longest=20000)
    x = gaussian(rng, 24, 21000)
    expected = sum(tap @ delayed(x, delay) for tap, delay in zip(matrices, delays, strict=True))
    y = through(beamlink.channel_emulator(channel, None, vector_stream=True), x)
    assert np.max(np.abs(y - expected)) < 1e-5


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("fading", "error"), [({"coherence_samples": 333}, 1e-5), ({"doppler": 1e-4}, 2e-3)]
)
def test_fading_multiplies_each_path_alike_in_both_directions(form, fading, error):
    channel, _, delays, rng = draw(3, 3, 2, 4)
    static = channel.at(0)
    channel = channel.with_fading(beamlink.Fading(**fading, seed=5))
    start = 2**33 + 17
    gains = np.array([channel.gains_at(start + i) for i in range(2000)])
    assert np.std(gains, axis=0).min() > 0.01
    for reverse, into, out in (
        (False, static.tx.conj(), static.rx),
        (True, static.rx, static.tx.conj()),
    ):
        x = gaussian(rng, into.shape[1], 2000)
        expected = sum(
            np.outer(out[i], gains[:, i] * (into[i] @ delayed(x, delays[i]))) for i in range(4)
        )
        block = beamlink.channel_emulator(channel, None, reverse=reverse, form=form)
        assert np.max(np.abs(through(block, x, frame_tags(0, start, 2000)) - expected)) < error


@pytest.mark.parametrize("form", FORMS)
def test_samples_do_not_depend_on_how_the_stream_is_cut(form):
    channel, _, _, rng = draw(4, 4, 3, 5)
    channel = channel.with_fading(beamlink.Fading(doppler=2e-5, seed=1))
    x = gaussian(rng, 4, 5000)
    tags = (
        frame_tags(700, 10_000, 900) + frame_tags(1600, 10_900, 333) + frame_tags(3000, 50_000, 10)
    )
    runs = [
        through(beamlink.channel_emulator(channel, 5, seed=0, form=form), x, tags, max_items)
        for max_items in (100_000, 1000, 37, 1)
    ]
    assert runs[0].shape == (3, 5000)
    assert all(np.array_equal(runs[0], run) for run in runs[1:])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("gap", [3, 500])
def test_a_gap_in_time_is_silence(form, gap):
    channel, _, _, rng = draw(5, 2, 2, 6)
    x = gaussian(rng, 2, 400)
    whole = np.insert(x, [200] * gap, 0, axis=1)
    expected = through(beamlink.channel_emulator(channel, 10, seed=2, form=form), whole)
    tags = frame_tags(200, 200 + gap, 200)
    y = through(beamlink.channel_emulator(channel, 10, seed=2, form=form), x, tags)
    assert np.allclose(y, np.delete(expected, range(200, 200 + gap), axis=1), atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_no_paths_leave_only_noise(form):
    channel = beamlink.Channel.from_paths([], [], [], [], tx=2, rx=3)
    y = through(beamlink.channel_emulator(channel, None, form=form), np.ones((2, 700)))
    assert y.shape == (3, 700)
    assert not y.any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 1], [0], [0, 0], [0, 0]), "delays has shape"),
        (([1], [-1], [0], [0]), "delays must be"),
        (([np.nan], [0], [0], [0]), "not finite"),
        (([1], [0], [30], [0]), "cosines"),
        ((["x"], [0], [0], [0]), "list of numbers"),
        (([1], [0], [0], [0], 0), "1 to 256 elements"),
    ],
)
def test_bad_paths_are_refused(arguments, cause):
    with pytest.raises(beamlink.InputError, match=cause):
        beamlink.Channel.from_paths(*arguments)


@pytest.mark.parametrize("vectors", [False, True])
def test_any_count_of_threads_gives_the_same_samples(vectors):
    channel = beamlink.paper_channel(3, 2, 5, seed=4).with_fading(beamlink.Fading(doppler=1e-4))
    x, tags = gaussian(np.random.default_rng(0), 2, 30_000), frame_tags(9000, 10**6, 5000)

    def received(threads, max_items):
        block = beamlink.channel_emulator(channel, 3, seed=5, vector_stream=vectors)
        block.set_threads(threads)
        return through(block, x, tags, max_items)

    alone = received(1, 10**6)
    assert all(
        np.array_equal(alone, received(*case)) for case in ((2, 10**6), (3, 700), (64, 3000))
    )


def test_a_source_of_the_users_gets_a_roomy_buffer_and_the_rate_stays_one():
    class Source(gr.sync_block):
        def work(self, _, outputs):
            self.room = len(outputs[0])
            return -1

    block = beamlink.channel_emulator(beamlink.Channel.from_paths([1], [0], [0], [0], 1, 1))
    flowgraph, source = gr.top_block(), Source("source", None, [np.complex64])
    flowgraph.connect(source, block, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.run()
    # The scheduler offers half of a buffer at once.
    assert source.room >= 65536 // 2
    assert block.relative_rate() == 1
