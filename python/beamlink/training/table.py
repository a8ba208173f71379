"""How each method trains."""

from collections.abc import Callable

import numpy as np

from ..beams.mpg import mpg_end
from .ievd import train_ievd
from .sounding import Stations, Training
from .steering import train_from_steering


def _train_mpg(stations: Stations) -> Training:
    return train_from_steering(
        stations,
        lambda end, vectors, powers: mpg_end(vectors, np.ones(len(powers), bool), stations.options),
    )


TRAININGS: dict[str, Callable[[Stations], Training]] = {
    "ievd": train_ievd,
    "mpg": _train_mpg,
}


def train(stations: Stations) -> Training:
    """Starts the training of the method that `stations.options` names."""
    return TRAININGS[stations.options.name.lower()](stations)
