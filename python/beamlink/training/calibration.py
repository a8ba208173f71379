"""Calibration over the air.

Between one far element and each near one, the channel is the same both ways. So what differs
between sending and hearing through the near elements is their own chains, up to a factor that
all of them share. That takes no knowledge of the channel, only that it stands still meanwhile.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays.calibration import Chains
from ..beams.eigen import principal
from ..shapes import Complexes, Reals
from .halves import Expect, Half, Probe, Tell, other, strongest
from .sounding import ENDS, End, Stations, detect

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


class Corrected(NamedTuple):
    chains: Chains
    errors: Reals  # of each live element's phase, in radians


def calibrate(
    stations: Stations, end: End, before: Chains, toward: Reals | None, one_way: bool
) -> Half[Corrected | None]:
    """Improves on `before`, which the station must be applying. None if too little was received.

    `toward` is the direction of the strongest path, if this end knows it.
    """
    heard = yield from _sound(stations, end, _TURNS, one_way)
    if heard is None:
        return None
    array = stations.array(end)
    response = None if toward is None else array.response(toward)
    whole, *halves = (
        _corrections(heard, turns, response, array.live)
        for turns in (slice(None), slice(0, None, 2), slice(1, None, 2))
    )
    apart = (halves[0].send * halves[1].send.conj())[array.live]
    chains = Chains(before.send * whole.send, before.hear * whole.hear)
    return Corrected(chains, np.angle(apart * apart.sum().conj()) / 2)


def gain_kept(stations: Stations, end: End) -> Half[float]:
    """The share of this end's gain that its TX and RX chains' mismatch leaves; 0 if unknown."""
    heard = yield from _sound(stations, end, 2, one_way=False)
    if heard is None:
        return 0.0
    phases = _sending_over_hearing(heard, slice(None))[stations.array(end).live]
    return max(float(abs(np.mean(np.exp(1j * phases))) ** 2), 1e-5)


def _sound(stations: Stations, end: End, turns: int, one_way: bool) -> Half[_Heard | None]:
    """Each station's elements in turn against single far ones, in one batch of slots."""
    array, probes, subjects = stations.array(end), [], []
    singles, receivers = np.eye(array.size)[array.live], ENDS[::-1][: 1 if one_way else 2]
    for subject in ENDS:
        for turn in range(turns):
            held = np.tile(singles[turn * len(singles) // turns], (stations.array(subject).size, 1))
            probes += [
                Probe(at, np.eye(array.size) if subject == end else held) for at in receivers
            ]
            subjects += [subject] * len(receivers)
    sweeps: dict[End, list[Complexes]] = {"tx": [], "rx": []}
    for subject, measured in zip(subjects, (yield probes), strict=True):
        if measured:
            energies = np.sum(np.abs(measured.taps) ** 2, axis=0)
            found = detect(energies, len(measured.taps), measured.error)
            found = strongest(energies * found) if stations.over_air else found
            sweeps[subject].append((measured.taps * found).T)
    sending = hearing = None
    if end in receivers:
        hearing = np.array(sweeps[end])
        yield Tell(sweeps[other(end)])
    if other(end) in receivers:
        delays = None if hearing is None else hearing.shape[1]
        [sending] = yield Expect((turns, delays, array.size))
    ways = [way for way in (sending, hearing) if way is not None]
    enough = all(np.any(way[half::2]) for way in ways for half in (0, 1))
    return _Heard(sending, hearing) if enough else None


def _corrections(heard: _Heard, turns: slice, response: Complexes | None, live: Reals) -> Chains:
    ways = [way[turns] for way in (heard.sending, heard.hearing) if way is not None]
    factors = [_levelling(way, live) for way in ways]
    if len(ways) == 2:
        factors[0] = factors[0] * np.exp(-1j * _sending_over_hearing(heard, turns))
    if response is not None:
        peaks = [
            way[np.arange(len(way)), np.argmax(np.sum(np.abs(way) ** 2, axis=2), axis=1)]
            for way in ways
        ]
        seen = principal(
            np.concatenate([rows * factor for rows, factor in zip(peaks, factors, strict=True)])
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
