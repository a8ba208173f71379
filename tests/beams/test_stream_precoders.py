"""The precoders of several streams, and their SINRs, against closed forms."""

import numpy as np
import pytest
from gnuradio.beamlink.beams.streams import (
    eigen_precoders,
    leakage_precoders,
    shared_power_sinrs_db,
)
from harness import db, gaussian
from scipy import linalg


@pytest.mark.parametrize("streams", [1, 2, 4])
def test_on_one_tap_each_stream_gets_its_singular_value(streams):
    channel = 10 * gaussian(np.random.default_rng(streams), 1, 5, 6)
    wanted_db = db(np.linalg.svd(channel[0], compute_uv=False)[:streams] ** 2 / streams)
    assert shared_power_sinrs_db(channel, eigen_precoders(channel, streams)) == pytest.approx(
        wanted_db
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_users_precoder_has_the_best_ratio_of_signal_to_leakage_and_noise(seed):
    channels = list(3 * gaussian(np.random.default_rng(seed), 3, 4, 2, 8))
    powers = [np.mean(h.conj().swapaxes(1, 2) @ h, axis=0) for h in channels]
    for own, weights in zip(powers, leakage_precoders(channels), strict=True):
        rest = sum(powers) - own + 3 * np.eye(8)
        ratio = (weights.conj() @ own @ weights) / (weights.conj() @ rest @ weights)
        assert ratio.real == pytest.approx(linalg.eigh(own, rest, eigvals_only=True)[-1])
