"""C++ text for GRC's C++ output. Arrays and channels are Python values, so they go in as numbers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_array
from ..blocks.emulator import stated_power
from ..blocks.interferer import plane_wave
from ..channels import Channel
from ..common.errors import InputError
from ..common.shapes import Complexes, unit
from ..directions import Steering
from ..directions.manifold import steering_vector

_TABLE_ROWS = 1440
# More than this would take a compiler minutes.
_MAX_RESPONSES = 100_000


def flag(value: object) -> str:
    return "true" if value else "false"


def optional(given: Any) -> str:
    """Of a field that may be None. A variable stays a variable."""
    return "std::nullopt" if given() is None else number(given)


def number(given: Any) -> str:
    """`given` is a template's field, which is its text and can be called for its value."""
    return str(given) if str(given).isidentifier() else repr(float(given()))


def signal_power(given: Any) -> str:
    return "std::nullopt" if stated_power(given()) is None else number(given)


def weights(values: ArrayLike, elements: int = 0) -> str:
    """If there are no values, it is the broadside beam of that many elements."""
    row = np.ravel(values) if np.size(values) else np.full(elements, max(elements, 1) ** -0.5)
    return f"std::vector<gr_complex>{_braced(f'gr_complex{_pair(w)}' for w in row)}"


def steering(given: Steering, zenith_deg: float, receives: bool, by_angle: bool) -> str:
    """It has the codebook, or else weights for every quarter degree of azimuth at that zenith."""
    if by_angle:
        toward = given.rx_weights if receives else given.tx_weights
        return _table(toward, given.array.size, zenith_deg)
    beams = given.beams.conj() if receives else given.beams
    return f"gr::beamlink::steering{{nullptr, {_braced(map(weights, beams))}}}"


def response(array: Array | int, azimuth_deg: float, zenith_deg: float) -> str:
    return weights(unit(steering_vector(as_array(array), azimuth_deg, zenith_deg)))


def responses(array: Array | int, zenith_deg: float) -> str:
    known = as_array(array)
    return _table(lambda *angles: steering_vector(known, *angles), known.size, zenith_deg)


def wave(array: Array | int, azimuth_deg: float, zenith_deg: float, power_db: float) -> str:
    return weights(plane_wave(as_array(array), azimuth_deg, zenith_deg, power_db))


def channel(given: Channel) -> str:
    """The same channel_model that Python would run."""
    if sum(len(step.gains) for step in given.steps) * (given.nt + given.nr) > _MAX_RESPONSES:
        raise InputError(
            "this channel has too many paths and steps to be written into C++; "
            "generate Python instead"
        )
    steps = []
    for step in given.steps:
        slopes, dopplers = (
            np.broadcast_to(x, len(step.gains)) for x in (step.slopes, step.dopplers)
        )
        paths = (
            _braced(
                [
                    _pair(gain),
                    _pair(slope),
                    repr(float(delay)),
                    repr(float(shift)),
                    *map(weights, ends),
                ]
            )
            for gain, slope, delay, shift, *ends in zip(
                step.gains,
                slopes,
                step.delays + given.latency_samples,
                dopplers,
                *given.responses(step),
                strict=True,
            )
        )
        shadows = (
            _braced([str(path), *(repr(float(x)) for x in rest)]) for path, *rest in step.shadows
        )
        steps.append(_braced([str(step.start), _typed("path", paths), _typed("shadow", shadows)]))
    fading = _braced(
        map(repr, (given.fading.coherence_samples, given.fading.doppler, given.fading.seed))
    )
    return (
        f"std::make_shared<gr::beamlink::channel_model>({given.nt}, {given.nr}, "
        f"{_typed('channel_step', steps)}, gr::beamlink::fading{fading}, {given.latency_samples})"
    )


def _table(toward: Callable[[float, float], Complexes], elements: int, zenith_deg: float) -> str:
    rows = []
    for azimuth_deg in np.arange(_TABLE_ROWS) * 360 / _TABLE_ROWS:
        try:
            row = toward(azimuth_deg, zenith_deg)
        except InputError:
            row = np.zeros(elements, complex)
        rows.append(", ".join(f"{w.real:.8g}, {w.imag:.8g}" for w in row))
    numbers = ",\n    ".join(rows)
    return (
        f"[] {{ static const float table[] = {{\n    {numbers}}};\n"
        f"return gr::beamlink::steering::from_table(table, {_TABLE_ROWS}, {elements}, {float(zenith_deg)!r}); }}()"
    )


def _typed(kind: str, items: Iterable[str]) -> str:
    return f"std::vector<gr::beamlink::{kind}>" + _braced(
        f"\n    gr::beamlink::{kind}{x}" for x in items
    )


def _braced(items: Iterable[str]) -> str:
    return "{" + ", ".join(items) + "}"


def _pair(value: complex) -> str:
    return _braced([repr(float(value.real)), repr(float(value.imag))])
