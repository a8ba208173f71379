"""The banded MMSE against a dense solve."""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import gaussian, receive, transmit
from scipy import linalg


def dense_mmse(received, taps, noise):
    t = linalg.convolution_matrix(taps, received.shape[1] - len(taps) + 1)
    solve = np.linalg.solve(t.conj().T @ t + noise * np.eye(t.shape[1]), t.conj().T)
    return received @ solve.T / np.diag(solve @ t).real


@pytest.mark.parametrize(
    ("block", "count", "blocks"),
    [(32, 9, 37), (32, 1, 1), (1, 1, 3), (1, 5, 17), (3, 9, 16), (448, 65, 5), (101, 2, 33)],
)
@pytest.mark.parametrize("noise", [3, 0.1, 1e-3])
def test_matches_a_dense_solve(vector_form, block, count, blocks, noise):
    rng = np.random.default_rng(block + count)
    taps = gaussian(rng, count) / np.sqrt(count)
    received = np.array([np.convolve(s, taps) for s in gaussian(rng, blocks, block)])
    received += np.sqrt(noise) * gaussian(rng, *received.shape)
    expected = dense_mmse(received, taps, noise)
    error = beamlink.equalise(received, taps, noise) - expected
    assert np.max(np.abs(error)) < 1e-4 * np.max(np.abs(expected))


@pytest.mark.parametrize("level", [1e-9, 1, 1e9])
def test_a_spectral_null_with_no_noise_at_any_level(level):
    symbols = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(0, 4, (4, 64)))
    taps = level * np.array([1, -1])
    received = np.array([np.convolve(s, taps) for s in symbols])
    assert np.max(np.abs(beamlink.equalise(received, taps, 0) - symbols)) < 0.01


def test_the_receiver_block_matches_a_dense_solve_on_its_own_estimates():
    rng = np.random.default_rng(2)
    sent = transmit([rng.bytes(76)], modulation="16qam")
    delays, noise = np.array([0, 1, 4]), 0.02
    taps = np.zeros(5, complex)
    taps[delays] = [0.8, 0.5j, -0.4]
    y = np.convolve(sent, taps)
    # Noise on the blocks, and in the preamble only where no chip arrives, keeps the fit exact.
    quiet = np.flatnonzero(np.abs(y[:384]) == 0)
    noisy = np.concatenate([quiet[(quiet > 330) & (quiet < 384)], np.arange(384, len(y))])
    y[noisy] += np.sqrt(noise) * gaussian(rng, len(noisy))

    [(metadata, symbols)] = receive(y, port="symbols")
    estimated = np.sum(np.abs(taps) ** 2) / 10 ** (metadata["snr_db"] / 10)
    blocks = y[384 + 96 + 8 :][: 5 * 40].reshape(5, 40)[:, :36]
    assert np.max(np.abs(symbols - dense_mmse(blocks, taps, estimated).ravel())) < 1e-4
