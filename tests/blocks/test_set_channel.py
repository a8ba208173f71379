"""Swapping the channel of a running block."""

import threading

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import fused_channel
from harness import frame_tags, gaussian, through, until


def channel_of(seed, delays, nt=3, nr=2):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-1, 1, (2, len(delays)))
    channel = beamlink.Channel.from_paths(gaussian(rng, len(delays)), delays, *angles, nt, nr)
    return channel.with_fading(beamlink.Fading(doppler=1e-5, seed=seed))


class Gate(gr.basic_block):
    """Passes `first` items, and the rest once it is opened."""

    def __init__(self, width, first):
        kind = (np.complex64, width) if width > 1 else np.complex64
        gr.basic_block.__init__(self, "gate", [kind], [kind])
        self.first, self.opened = first, threading.Event()

    def general_work(self, given, wanted):
        count = min(len(given[0]), len(wanted[0]))
        if not self.opened.is_set():
            count = min(count, self.first - self.nitems_read(0))
            self.opened.wait(0 if count else 0.01)
        wanted[0][:count] = given[0][:count]
        self.consume(0, count)
        return count


def swapped_at(block, x, tags, sample, channel):
    """Swaps the channel when the block has read just so many samples."""
    width = block.output_signature().sizeof_stream_item(0) // 8
    flowgraph, gate, sink = gr.top_block(), Gate(len(x), sample), blocks.vector_sink_c(width)
    source = blocks.vector_source_c(x.T.ravel().tolist(), False, len(x), tags)
    flowgraph.connect(source, gate, block, sink)
    flowgraph.start()
    try:
        until(lambda: block.nitems_read(0) == sample)
        block.set_channel(channel)
    finally:
        gate.opened.set()
        flowgraph.wait()
    return np.reshape(sink.data(), (-1, width)).T


@pytest.mark.parametrize("form", ["path", "tap", "fft"])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_new_channel_starts_with_the_next_frame_and_time_and_noise_go_on(form, reverse):
    old, new = channel_of(1, [0, 5, 40]), channel_of(2, [9.5, 31])
    x = gaussian(np.random.default_rng(0), 2 if reverse else 3, 3000)
    tags = [tag for i in range(3) for tag in frame_tags(1000 * i, 70_000 + 1000 * i, 1000)]

    def block(channel):
        return beamlink.channel_emulator(channel, 10, 4, reverse, vector_stream=True, form=form)

    y = swapped_at(block(old), x, tags, 1300, new)
    assert np.allclose(y[:, :2000], through(block(old), x, tags)[:, :2000], atol=1e-5)
    assert np.allclose(y[:, 2000:], through(block(new), x, tags)[:, 2000:], atol=1e-5)


def test_the_fused_block_swaps_at_the_same_sample():
    old, new = channel_of(1, [0, 5, 40]), channel_of(2, [9.5, 31])
    x = gaussian(np.random.default_rng(0), 1, 3000)
    tags = [tag for i in range(3) for tag in frame_tags(1000 * i, 70_000 + 1000 * i, 1000)]
    y = swapped_at(fused_channel(old, 10), x, tags, 1300, new)
    expected = [through(fused_channel(channel, 10), x, tags) for channel in (old, new)]
    assert np.allclose(y, np.hstack([expected[0][:, :2000], expected[1][:, 2000:]]), atol=1e-5)


def test_an_untagged_stream_changes_at_once():
    old, new = channel_of(1, [0, 5]), channel_of(2, [2, 4])
    x = gaussian(np.random.default_rng(0), 3, 900)
    y = swapped_at(beamlink.channel_emulator(old, vector_stream=True), x, [], 333, new)
    expected = [through(beamlink.channel_emulator(channel), x) for channel in (old, new)]
    assert np.allclose(y, np.hstack([expected[0][:, :333], expected[1][:, 333:]]), atol=1e-5)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [(channel_of(0, [0], 2, 3), "has 2 by 3 elements.*3 by 2"), (None, "needs a beamlink.Channel")],
)
@pytest.mark.parametrize("make", [beamlink.channel_emulator, fused_channel])
def test_a_channel_that_does_not_fit_is_refused(make, channel, cause):
    with pytest.raises(beamlink.InputError, match=cause):
        make(channel_of(0, [0])).set_channel(channel)
