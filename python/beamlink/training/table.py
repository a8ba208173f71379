"""How each method trains."""

from collections.abc import Callable
from dataclasses import replace

from ..beams import Beams, find_method
from ..common.shapes import Complexes
from .digital import train_digital
from .few_slots import pays, refine_few_slots, suit, train_few_slots
from .halves import Found, Half, joined
from .ievd import refine_ievd, train_ievd
from .led_by_b import led_by_b
from .matrices import train_from_matrices
from .rebuild import train_rebuild
from .sector_sweep import train_sector_sweep
from .sounding import StationName, Stations, Trained, Training
from .steering import train_from_steering

# Over the air each step takes a round trip, which costs more than this many slots do. So `auto`
# measures the whole channel of small arrays in one step, and not in four sweeps.
_MAX_SLOTS_IN_ONE_STEP = 64


def _no_training(stations: Stations, station: StationName) -> Half[Found]:
    yield from ()
    return Found(stations.random_weights(station)[None], found_path=True)


def sounds_digitally(stations: Stations) -> bool:
    """Whether `auto` measures the whole channel, which takes a digital B few slots."""
    is_long = suit(stations) and len(stations.probes("a")) > stations.options.slots
    return stations.options.is_auto and stations.rx_array.is_digital and not is_long


def _train_auto(stations: Stations, station: StationName) -> Half[Found]:
    if sounds_digitally(stations):
        return (yield from train_digital(stations, station))
    slots = len(stations.probes("a")) * len(stations.probes("b"))
    if stations.over_air and slots <= _MAX_SLOTS_IN_ONE_STEP:
        return (yield from train_from_matrices(stations, station, find_method("rebuild")))
    training = train_few_slots if (yield from pays(stations, station)) else train_rebuild
    return (yield from training(stations, station))


# Methods with a training of their own. The rest measure what their function needs.
TRAININGS: dict[str, Callable[[Stations, StationName], Half[Found]]] = {
    "ievd": train_ievd,
    "ievd-training": train_ievd,
    "rebuild": train_rebuild,
    "few-slots": train_few_slots,
    "auto": _train_auto,
    "sector-sweep": train_sector_sweep,
    "random": _no_training,
}


def training_half(stations: Stations, station: StationName) -> Half[Found]:
    """One station's half of the training of the method that `stations.options` names."""
    name = stations.options.name
    if name.lower() in TRAININGS:
        return TRAININGS[name.lower()](stations, station)
    method = find_method(name)
    if isinstance(method.training, str):
        options = replace(stations.options, name=method.training, track=True)
        return training_half(replace(stations, options=options), station)
    if method.training:
        return led_by_b(stations, station, method.training)
    if method.end_rule:
        return train_from_steering(stations, station, method.end_rule)
    return train_from_matrices(stations, station, method)


def refining_half(stations: Stations, station: StationName, present: Complexes) -> Half[Found]:
    """A shorter training, from the present weights. The sector sweep keeps to its codebook."""
    name = stations.options.name.lower()
    if sounds_digitally(stations):
        return (yield from train_digital(stations, station))
    if name == "sector-sweep":
        return (yield from train_sector_sweep(stations, station, present))
    if name == "few-slots" or (name == "auto" and (yield from pays(stations, station))):
        return (yield from refine_few_slots(stations, station, present))
    return (yield from refine_ievd(stations, station, present))


def train(stations: Stations) -> Training:
    """Runs both stations' halves of a training as one generator, with ideal feedback."""
    return _whole(training_half(stations, "a"), training_half(stations, "b"))


def refine(stations: Stations, present: Beams) -> Training:
    """As train(), but a shorter training that starts from the present beams."""
    return _whole(
        refining_half(stations, "a", present.tx), refining_half(stations, "b", present.rx)
    )


def _whole(a: Half[Found], b: Half[Found]) -> Training:
    at_a, at_b = yield from joined(a, b)
    beams, *backups = map(Beams, at_a.weights, at_b.weights)
    return Trained(beams, at_b.found_path, at_b.feedback_bytes, tuple(backups))
