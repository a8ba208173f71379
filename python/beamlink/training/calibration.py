"""Calibration over the air.

Between one far element and each near one, the channel is the same both ways. So what differs
between sending and hearing through the near elements is their own chains, up to a factor that
all of them share. That takes no knowledge of the channel, only that it stands still meanwhile.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays.calibration import Calibration, Chains
from ..beams.eigen import principal
from ..shapes import Complexes, Reals
from .sounding import ENDS, End, Sounding, Stations, Steps, detect

_TURNS = 4
# The share of the symbol rate, to each side, in which the pulse leaves no alias.
_CLEAN_BAND = 0.3
# A dead or shadowed element is not pulled up by more than this.
_MOST_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class _Heard:
    """One station's elements against each far one in turn, as [turns, delays, elements]."""

    sending: Complexes | None
    hearing: Complexes | None


def calibrate(
    stations: Stations, before: Calibration, toward: dict[End, Reals | None], one_way: bool
) -> Steps[Calibration | None]:
    """Improves on `before`, which the link must be applying. None if too little was heard.

    `toward` is, for each end that knows it, the direction of the strongest path.
    """
    chains, errors = [], []
    for end, old in zip(ENDS, (before.a, before.b), strict=True):
        heard = yield from _listen(stations, end, _TURNS, one_way)
        if heard is None:
            return None
        direction = toward[end]
        response = None if direction is None else stations.array(end).response(direction)
        whole, *halves = (
            _corrections(heard, turns, response, stations.array(end).live)
            for turns in (slice(None), slice(0, None, 2), slice(1, None, 2))
        )
        chains.append(Chains(old.send * whole.send, old.hear * whole.hear))
        apart = (halves[0].send * halves[1].send.conj())[stations.array(end).live]
        errors.append(np.angle(apart * apart.sum().conj()) / 2)
    error_deg = float(np.degrees(np.sqrt(np.mean(np.concatenate(errors) ** 2))))
    knows_directions = all(direction is not None for direction in toward.values())
    # One way, and with no direction, only the levels were set.
    return Calibration(
        chains[0],
        chains[1],
        knows_directions,
        error_deg if knows_directions or not one_way else None,
    )


def mismatch_db(stations: Stations) -> Steps[float | None]:
    """The gain that is lost, at both ends together, because sending differs from hearing."""
    kept = 1.0
    for end in ENDS:
        heard = yield from _listen(stations, end, 2, one_way=False)
        if heard is None:
            return None
        phases = _sending_over_hearing(heard, slice(None))[stations.array(end).live]
        kept *= abs(np.mean(np.exp(1j * phases))) ** 2
    return float(-10 * np.log10(max(kept, 1e-10)))


def _listen(stations: Stations, end: End, turns: int, one_way: bool) -> Steps[_Heard | None]:
    far_end: End = "rx" if end == "tx" else "tx"
    near, far_array = np.eye(stations.array(end).size), stations.array(far_end)
    singles = np.eye(far_array.size)[far_array.live]
    ways: dict[End, list[Complexes]] = {"rx": []} if one_way else {"rx": [], "tx": []}
    for turn in range(turns):
        far = np.broadcast_to(singles[turn * len(singles) // turns], (len(near), far_array.size))
        for heard_at, sweeps in ways.items():
            measured = yield Sounding(heard_at, *((near, far) if end == "tx" else (far, near)))
            found = detect(np.sum(np.abs(measured.taps) ** 2, axis=0), len(near), measured.error)
            sweeps.append((measured.taps * found).T)
    if not all(np.any(sweeps[half::2]) for sweeps in ways.values() for half in (0, 1)):
        return None
    return _Heard(*(np.array(ways[at]) if at in ways else None for at in (far_end, end)))


def _corrections(heard: _Heard, turns: slice, response: Complexes | None, live: Reals) -> Chains:
    ways = [way[turns] for way in (heard.sending, heard.hearing) if way is not None]
    factors = [_levelling(way, live) for way in ways]
    if len(ways) == 2:
        factors[0] = factors[0] * np.exp(-1j * _sending_over_hearing(heard, turns))
    if response is not None:
        strongest = [
            way[np.arange(len(way)), np.argmax(np.sum(np.abs(way) ** 2, axis=2), axis=1)]
            for way in ways
        ]
        seen = principal(
            np.concatenate([rows * factor for rows, factor in zip(strongest, factors, strict=True)])
        )
        factors = [factor * np.exp(-1j * np.angle(seen * response.conj())) for factor in factors]
    return Chains(factors[0], factors[-1])


def _levelling(sweeps: Complexes, live: Reals) -> Complexes:
    """In the far field, every element gets the same power."""
    amplitudes = np.sqrt(np.sum(np.abs(sweeps) ** 2, axis=(0, 1)))
    usual = np.sqrt(np.mean(amplitudes[live] ** 2))
    return (usual / np.maximum(amplitudes, usual / _MOST_GAIN)).astype(complex)


def _sending_over_hearing(heard: _Heard, turns: slice) -> Reals:
    """Each element's phase. In frequency, the two directions' timing is a factor that all share."""
    assert heard.sending is not None and heard.hearing is not None
    clean = np.abs(np.fft.fftfreq(heard.sending.shape[1], 1)) < _CLEAN_BAND
    sending, hearing = (
        np.fft.fft(way[turns], axis=1)[:, clean] for way in (heard.sending, heard.hearing)
    )
    return np.angle(principal((sending * hearing.conj()).reshape(-1, sending.shape[2])))
