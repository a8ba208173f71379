"""How each method trains."""

from collections.abc import Callable

from ..beams import Beams, find_method
from .ievd import refine_ievd, train_ievd
from .matrices import train_from_matrices
from .rebuild import train_rebuild
from .sector_sweep import train_sector_sweep
from .sounding import Stations, Trained, Training
from .steering import train_from_steering


def _no_training(stations: Stations) -> Training:
    yield from ()
    return Trained(Beams(stations.random_weights("tx"), stations.random_weights("rx")), heard=True)


# Methods with a training of their own. The rest measure what their function needs.
TRAININGS: dict[str, Callable[[Stations], Training]] = {
    "ievd": train_ievd,
    "ievd-training": train_ievd,
    "rebuild": train_rebuild,
    "auto": train_rebuild,
    "sector-sweep": train_sector_sweep,
    "random": _no_training,
}


def train(stations: Stations) -> Training:
    """Starts the training of the method that `stations.options` names."""
    name = stations.options.name
    if name.lower() in TRAININGS:
        return TRAININGS[name.lower()](stations)
    method = find_method(name)
    if method.end_rule:
        return train_from_steering(stations, method.end_rule)
    return train_from_matrices(stations, method)


def refine(stations: Stations, present: Beams) -> Training:
    """A shorter training, from the present weights. The sector sweep keeps to its codebook."""
    if stations.options.name.lower() == "sector-sweep":
        return train_sector_sweep(stations, present)
    return refine_ievd(stations, present)
