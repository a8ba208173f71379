"""The methods by name."""

from typing import Any

import numpy as np

from ..channels import Channel, Paths
from ..errors import InputError
from ..settings import suggestion
from .ievd import ievd
from .method import Beams, Method, MethodOptions
from .mpg import mpg

METHODS = {
    "ievd": Method(ievd, follows_fading=True),
    "mpg": Method(mpg, follows_fading=False),
}


def find_method(name: str) -> Method:
    if name.lower() not in METHODS:
        raise InputError(f"there is no method {name!r}" + suggestion(name, METHODS))
    return METHODS[name.lower()]


def find_beams(
    channel: Channel | Paths,
    method: str = "ievd",
    seed: int | np.random.Generator = 0,
    time: int = 0,
    **options: Any,
) -> Beams:
    """A method's weights for the true channel at sample `time`, or for a batch of Paths.

    `options` are those of MethodOptions, such as rounds=5.
    """
    paths = channel.at(time) if isinstance(channel, Channel) else channel
    if not len(paths.delays):
        raise InputError("the channel has no paths, so it has no beams")
    settings = MethodOptions(method).updated(options)
    return find_method(method).solve(paths, settings, np.random.default_rng(seed))
