"""Users' own methods."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..channels import Paths
from ..errors import InputError, RunError
from ..files import read_bytes
from ..shapes import Complexes
from .method import Beams, Method, MethodOptions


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
        try:
            tx, rx = (np.asarray(weights, complex) for weights in self.function(paths, rng))
        except Exception as error:
            raise RunError(
                f"the method {self.name} failed: {type(error).__name__}: {error}"
            ) from error
        for end, weights, array in (("tx", tx, paths.tx_array), ("rx", rx, paths.rx_array)):
            if weights.shape != (wanted := (*paths.batch, array.size)):
                raise RunError(
                    f"the method {self.name} gave {end} weights of shape {weights.shape}, not {wanted}"
                )
            if not (np.all(np.isfinite(weights)) and np.all(np.any(weights, axis=-1))):
                raise RunError(
                    f"the method {self.name} gave {end} weights that are zero or not finite"
                )
        return tx, rx


def user_method(name: str, function: Callable[..., Any], version: str = "") -> Method:
    return Method(
        _UserSolve(name, function),
        getattr(function, "follows_fading", True),
        is_users=True,
        version=version,
    )


def load_method(spec: str) -> Method:
    """From FILE.py:FUNCTION. The file is run."""
    path, _, name = spec.rpartition(":")
    source = read_bytes(path)
    function = _run_file(path, source).get(name)
    if not callable(function):
        raise InputError(f"{path} has no function {name!r}")
    return user_method(name, function, hashlib.sha256(source).hexdigest())


@lru_cache(maxsize=16)
def _run_file(path: str, source: bytes) -> dict[str, Any]:
    # Its functions belong to no module, so Dask sends them whole to workers that lack the file.
    names: dict[str, Any] = {"__name__": "beamlink_user_method", "__file__": path}
    try:
        exec(compile(source, path, "exec"), names)
    except Exception as error:
        raise InputError(f"cannot load {path}: {type(error).__name__}: {error}") from None
    return names
