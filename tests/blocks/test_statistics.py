"""Noise and fading against their distributions. Limits are about five standard errors."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from harness import finish, frame_tags, through
from scipy import special, stats


def emulate(channel, samples, folder, level=0, **options):
    """[elements, samples] out of a one-element transmitter that sends a constant."""
    flowgraph, path = gr.top_block(), folder / "samples"
    block = beamlink.channel_emulator(channel, vector_stream=True, **options)
    sink = blocks.file_sink(8 * channel.nr, str(path))
    flowgraph.connect(
        blocks.vector_source_c([level] * 4096, True), blocks.head(8, samples), block, sink
    )
    finish(flowgraph)
    sink.close()
    sink.do_update()
    return np.fromfile(path, np.complex64).reshape(samples, -1).T


def flat(nr):
    return beamlink.Channel.from_paths([1], [0], [0], [0], tx=1, rx=nr)


def test_noise_is_white_gaussian_and_independent(vector_form, tmp_path):
    n = 2**19
    noise = emulate(flat(8), n, tmp_path, snr_db=7, seed=0).astype(complex) * 10 ** (7 / 20)
    limit = 5 / np.sqrt(n)
    assert np.max(np.abs(noise @ noise.conj().T / n - np.eye(8))) < limit
    assert np.max(np.abs(noise @ noise.T / n)) < limit
    assert np.max(np.abs(noise.mean(axis=1))) < limit
    # Every lag, so a replayed table or an element that is a shifted copy would show.
    spectra = np.fft.fft(noise[:2])
    assert np.max(np.abs(np.fft.ifft(np.abs(spectra[0]) ** 2)[1:])) / n < limit
    assert np.max(np.abs(np.fft.ifft(spectra[0] * spectra[1].conj()))) / n < limit
    assert stats.kstest(np.sqrt(2) * noise[0].real, "norm").pvalue > 1e-4
    assert stats.kstest(np.angle(noise[1]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-4


def test_noise_has_gaussian_tails_to_five_sigma(tmp_path):
    parts = np.abs(emulate(flat(8), 2**22, tmp_path, snr_db=0, seed=3).T.view(np.float32))
    for sigmas in (2, 3, 4, 4.5, 5):
        expected = parts.size * 2 * stats.norm.sf(sigmas)
        assert abs(np.count_nonzero(parts > sigmas / np.sqrt(2)) - expected) < 4 * np.sqrt(expected)


def test_noise_follows_the_seed_the_direction_and_all_of_the_time():
    def noise(seed=0, reverse=False, start=0):
        block = beamlink.channel_emulator(flat(1), 0, seed, reverse)
        return through(block, np.zeros(4000), frame_tags(0, start, 4000))[0]

    assert np.array_equal(noise(), noise())
    for other in (noise(seed=1), noise(reverse=True), noise(start=2**32)):
        assert abs(np.vdot(noise(), other)) / 4000 < 0.07
    assert np.array_equal(noise(start=2**32 - 1001)[1001:], noise(start=2**32)[:-1001])


def test_every_vector_form_makes_the_same_noise(vector_form):
    def noise():
        return through(beamlink.channel_emulator(flat(2), 0, 9), np.zeros(1001))

    own = noise()
    beamlink.set_vector_form("plain")
    assert np.allclose(own, noise(), atol=1e-5)


def path_gains(fading, samples, folder):
    """Four orthogonal paths, told apart again at the receiver."""
    omega = np.array([-1, -0.5, 0, 0.5])
    channel = beamlink.Channel.from_paths(np.ones(4), np.zeros(4), np.zeros(4), omega, tx=1, rx=4)
    y = emulate(channel.with_fading(fading), samples, folder, level=1)
    return np.exp(-1j * np.pi * np.outer(omega, np.arange(4))) @ y / 4


def test_block_fading_is_rayleigh_constant_in_a_block_and_independent(tmp_path):
    gains = path_gains(beamlink.Fading(coherence_samples=10, seed=1), 400_000, tmp_path).reshape(
        4, -1, 10
    )
    assert np.allclose(gains, gains[..., :1], atol=1e-5)
    draws = gains[..., 0]
    assert stats.kstest(np.abs(draws.ravel()) ** 2, "expon").pvalue > 1e-4
    both = np.concatenate([draws[:, 1:], draws[:, :-1]])
    assert np.max(np.abs(both @ both.conj().T / both.shape[1] - np.eye(8))) < 0.025


def test_doppler_fading_has_the_jakes_autocorrelation(tmp_path):
    doppler = 1e-3
    gains = path_gains(beamlink.Fading(doppler=doppler, seed=2), 2_000_000, tmp_path)[:, ::20]
    n, lags = gains.shape[1], np.arange(250)
    correlation = np.fft.ifft(np.abs(np.fft.fft(gains, 2 * n)) ** 2)[:, lags] / (n - lags)
    assert np.max(np.abs(correlation - special.j0(2 * np.pi * doppler * 20 * lags))) < 0.07
    assert np.max(np.abs(gains @ gains.conj().T / n - np.eye(4))) < 0.1
    for level in (0.01, 0.1, 1):
        assert np.mean(np.abs(gains) ** 2 < level) == pytest.approx(1 - np.exp(-level), rel=0.1)


def test_the_papers_gains_have_variance_one_over_l():
    gains = np.array([beamlink.paper_channel(5, seed=seed).steps[0].gains for seed in range(1000)])
    assert stats.kstest(5 * np.abs(gains.ravel()) ** 2, "expon").pvalue > 1e-4
