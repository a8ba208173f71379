"""Runs a training against a known, still channel, with no flowgraph."""

import numpy as np

from .. import _native
from ..channels import Paths
from ..common.shapes import complex_normal
from .sounding import Measurement, Stations, Trained
from .table import train


def train_offline(
    stations: Stations, paths: Paths, snr_db: float, rng: np.random.Generator
) -> tuple[Trained, int]:
    """Trains on known paths with simulated noise. Returns the result and the slots used."""
    noise, repeats = 10 ** (-snr_db / 10), stations.options.repeats
    error = noise / (_native.FrameFormat.slot_chips * repeats)
    training, slots = train(stations), 0
    try:
        sounding = next(training)
        while True:
            taps = paths.taps(sounding.tx, sounding.rx)
            slots += repeats * len(taps)
            sounding = training.send(
                Measurement(taps + error**0.5 * complex_normal(rng, taps.shape), error, noise)
            )
    except StopIteration as finished:
        return finished.value, slots
