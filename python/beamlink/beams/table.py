"""The methods by name."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..channels import Channel, Paths
from ..common.errors import InputError
from ..common.shapes import complex_normal
from ..config.settings import suggestion
from .fair import fair
from .few_slots import few_slots
from .ievd import ievd, ievd_training
from .method import Beams, Method, MethodOptions
from .mpg import mpg
from .nsenga import nsenga
from .park_pan import EndRule, at_both_ends, park_pan, park_pan_star
from .plugin import load_method, user_method
from .rebuild import rebuild
from .sector_sweep import sector_sweep


def _from_angles(rule: EndRule, native: str = "") -> Method:
    return Method(partial(at_both_ends, rule), follows_fading=False, end_rule=rule, native=native)


def _random(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    """No beam at all: where IEVD starts."""
    arrays = paths.tx_array, paths.rx_array
    return Beams(*(complex_normal(rng, (*paths.batch, array.size)) for array in arrays)).formed(
        *arrays
    )


METHODS = {
    "ievd": Method(ievd, follows_fading=True, native="ievd"),
    "ievd-training": Method(ievd_training, follows_fading=True, native="ievd_training"),
    "nsenga": Method(nsenga, follows_fading=True, native="nsenga"),
    "park-pan": _from_angles(park_pan),
    "park-pan-star": _from_angles(park_pan_star),
    "mpg": _from_angles(mpg, native="mpg"),
    "fair": _from_angles(fair),
    "rebuild": Method(rebuild, follows_fading=True),
    "few-slots": Method(few_slots, follows_fading=True),
    "sector-sweep": Method(sector_sweep, follows_fading=True),
    "random": Method(_random, follows_fading=False),
    # All else that it does needs a link. On one known channel it is `rebuild`.
    "auto": Method(rebuild, follows_fading=True),
}
_BUILT_IN = frozenset(METHODS)


def register_method(name: str, function: Callable[..., Any]) -> None:
    """Registers your own method under `name`, for this process.

    `function` is `function(paths, rng) -> (tx, rx)`, a training function, or a beam policy's class.
    See docs/tutorial-your-algorithm.md.
    """
    if name.lower() in _BUILT_IN or not re.fullmatch(r"[\w-]+", name):
        raise InputError(
            f"a method cannot be called {name!r}: use a new name of letters, digits, _ and -"
        )
    METHODS[name.lower()] = user_method(name, function, METHODS)


def names_a_file(name: str) -> bool:
    return name.rpartition(":")[0].lower().endswith(".py")


def find_method(name: str) -> Method:
    """Looks a method up by name, or loads it from FILE.py:FUNCTION."""
    if names_a_file(name):
        return load_method(name, METHODS)
    if name.lower() not in METHODS:
        raise InputError(
            f"there is no method {name!r}" + suggestion(name, [*METHODS, "FILE.py:FUNCTION"])
        )
    return METHODS[name.lower()]


def tracks(options: MethodOptions) -> bool:
    method = find_method(options.name)
    return options.is_auto or bool(method.policy) or (options.track and method.follows_fading)


def find_beams(
    channel: Channel | Paths,
    method: str = "ievd",
    seed: int | np.random.Generator = 0,
    time: int = 0,
    **options: Any,
) -> Beams:
    """Computes a method's weights from the true channel at sample `time`, or a batch of Paths.

    `options` are those of MethodOptions, such as rounds=5.
    """
    paths = channel.at(time) if isinstance(channel, Channel) else channel
    if not len(paths.delays):
        raise InputError("the channel has no paths, so it has no beams")
    settings = MethodOptions(method).updated(options)
    return find_method(settings.name).solve(paths, settings, np.random.default_rng(seed))
