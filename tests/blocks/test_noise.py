"""The fused block's noise, and the period of both blocks'. test_statistics.py has the rest."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import fused_channel
from harness import finish, frame_tags, gaussian, through
from scipy import stats

ONE_TO_ONE = beamlink.Channel.from_paths([1], [0], [0], [0], tx=1, rx=1)


class Tails(gr.sync_block):
    """Counts the real and imaginary parts whose size is over each limit."""

    def __init__(self, limits):
        gr.sync_block.__init__(self, "tails", [np.complex64], None)
        self.limits, self.counts = limits, np.zeros(len(limits), int)

    def work(self, input_items, output_items):
        parts = np.abs(input_items[0].view(np.float32))
        self.counts += np.sum(parts[parts > self.limits[0], None] > self.limits, axis=0)
        return len(input_items[0])


def combined(seed):
    """A block whose noise should have unit variance, from 8 elements under uneven weights."""
    weights = gaussian(np.random.default_rng(0), 8)
    channel = beamlink.Channel.from_paths([1], [0], [0], [0], tx=1, rx=8)
    return fused_channel(channel, 20 * np.log10(np.linalg.norm(weights)), seed, rx_weights=weights)


def test_fused_noise_has_gaussian_tails_past_five_sigma():
    samples, sigmas = 2**27, np.array([3, 4, 4.5, 5, 5.3])
    flowgraph, tails = gr.top_block(), Tails(sigmas / np.sqrt(2))
    flowgraph.connect(blocks.null_source(8), blocks.head(8, samples), combined(3), tails)
    finish(flowgraph)
    expected = 2 * samples * 2 * stats.norm.sf(sigmas)
    assert np.all(np.abs(tails.counts - expected) < 4 * np.sqrt(expected))


def test_fused_noise_is_white_circular_and_gaussian(vector_form):
    n = 2**18
    [noise] = through(combined(0), np.zeros(n))
    limit = 5 / np.sqrt(n)
    correlation = np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2) / n
    assert abs(correlation[0] - 1) < limit
    assert np.max(np.abs(correlation[1:])) < limit
    assert max(abs(np.mean(noise)), abs(np.mean(noise**2))) < limit
    assert stats.kstest(np.sqrt(2) * noise.imag, "norm").pvalue > 1e-4


@pytest.mark.parametrize("make", [beamlink.channel_emulator, fused_channel])
def test_noise_does_not_repeat_after_any_power_of_two(make):
    n, starts = 4096, [0, *(2**bit for bit in range(12, 62))]
    tags = [tag for i, start in enumerate(starts) for tag in frame_tags(i * n, start, n)]
    noise = through(make(ONE_TO_ONE, 0), np.zeros(len(starts) * n), tags).reshape(-1, n)
    # The powers too, as a generator might repeat its radii and not its angles.
    for x in (noise, np.abs(noise) ** 2 - 1):
        assert np.max(np.abs(x @ x.conj().T / n - np.diag(np.mean(np.abs(x) ** 2, 1)))) < 5 / n**0.5


def test_fused_noise_follows_the_seed_and_the_direction():
    def noise(seed=0, reverse=False):
        return through(fused_channel(ONE_TO_ONE, 0, seed, reverse), np.zeros(4000))[0]

    assert np.array_equal(noise(), noise())
    for other in (noise(seed=1), noise(reverse=True)):
        assert abs(np.vdot(noise(), other)) / 4000 < 0.07
