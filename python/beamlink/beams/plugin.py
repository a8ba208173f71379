"""Users' own methods: a function of the channel, a training function, or a policy's class."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import Paths
from ..common.errors import InputError
from ..common.shapes import Complexes
from ..files import read_bytes
from .method import Beams, Method, MethodOptions
from .probing import Ends, Probed, Search, on_known_channel
from .user_code import blaming, checked_weights


@dataclass(frozen=True)
class _UserSolve:
    name: str
    function: Callable[..., Any]

    def __call__(self, paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
        if getattr(self.function, "batched", False):
            # It always gets one batch axis, on every array.
            weights = self._checked(paths[:] if paths.batch else paths[None], rng)
            tx, rx = (np.reshape(each, (*paths.batch, -1)) for each in weights)
        else:
            each = [self._checked(paths[index], rng) for index in np.ndindex(paths.batch)]
            tx, rx = (np.reshape(end, (*paths.batch, -1)) for end in zip(*each, strict=True))
        return Beams(tx, rx).formed(paths.tx_array, paths.rx_array)

    def _checked(self, paths: Paths, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
        with blaming(f"the method {self.name} failed"):
            given = tuple(self.function(paths, rng))
        return checked_weights(self.name, given, (paths.tx_array, paths.rx_array), paths.batch)


@dataclass(frozen=True)
class _UserTraining:
    name: str
    function: Callable[..., Any]

    def __call__(self, ends: Ends) -> Search:
        failed, arrays = f"the method {self.name} failed", (ends.tx_array, ends.rx_array)
        probed: Probed | None = None
        with blaming(failed):
            search = self.function(ends)
        while True:
            with blaming(failed):
                try:
                    given, is_last = search.send(probed), False
                except StopIteration as finished:
                    given, is_last = finished.value, True
            weights = checked_weights(self.name, given, arrays, None)
            if is_last:
                return weights
            probed = yield weights


def user_method(
    name: str, function: Callable[..., Any], built_in: Mapping[str, Method], version: str = ""
) -> Method:
    if inspect.isclass(function) and hasattr(function, "decide"):
        training = inspect.getattr_static(function, "training", "auto")
        training = getattr(training, "__func__", training)
        if inspect.isgeneratorfunction(training):
            return replace(user_method(name, training, built_in, version), policy=function)
        known = [key for key, each in built_in.items() if each.follows_fading and not each.is_users]
        if not (isinstance(training, str) and training in known):
            raise InputError(
                f"the training of {name} must be a function that yields its probes, or one of "
                + ", ".join(known)
            )
        return Method(built_in[training].solve, True, None, "", True, version, training, function)
    method = Method(
        _UserSolve(name, function),
        getattr(function, "follows_fading", True),
        is_users=True,
        version=version,
    )
    if not inspect.isgeneratorfunction(function):
        _check_takes_a_channel(name, function)
        return method
    training = _UserTraining(name, function)
    return replace(method, solve=partial(on_known_channel, training), training=training)


def _check_takes_a_channel(name: str, function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("paths", "rng")
    except TypeError:
        raise InputError(
            f"{name} has no `yield`, so it is taken for a method on a known channel, which must "
            "take the arguments (paths, rng); a training takes (ends) and yields its probes"
        ) from None
    except ValueError:
        pass  # Python cannot tell the arguments of some compiled functions.


def load_method(spec: str, built_in: Mapping[str, Method]) -> Method:
    """From FILE.py:NAME. The file is run."""
    path, _, name = spec.rpartition(":")
    source = read_bytes(path)
    function = _run_file(path, source).get(name)
    if not callable(function):
        raise InputError(f"{path} has no function or class {name!r}")
    return user_method(name, function, built_in, hashlib.sha256(source).hexdigest())


@lru_cache(maxsize=16)
def _run_file(path: str, source: bytes) -> dict[str, Any]:
    # Its functions belong to no module, so Dask sends them whole to workers that lack the file.
    names: dict[str, Any] = {"__name__": "beamlink_user_method", "__file__": path}
    # Like any script, it may import the files beside it.
    if (folder := str(Path(path).resolve().parent)) not in sys.path:
        sys.path.append(folder)
    with blaming(f"cannot load {path}", InputError):
        exec(compile(source, path, "exec"), names)
    return names
