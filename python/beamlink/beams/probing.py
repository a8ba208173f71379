"""The arguments and results of a training function. See docs/tutorial-your-algorithm.md.

A training is a generator. It yields the TX and RX weights to probe, is sent what they measured, and
returns the weights to use. It runs at station B alone, which tells A what to transmit with.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..channels import Paths
from ..common.shapes import Complexes, Reals
from .method import Beams, MethodOptions
from .sector_sweep import codebook


@dataclass(frozen=True, eq=False)
class Ends:
    """What a training function is given: both arrays, a random generator and the options.

    The link is y = rxᴴ H tx s.
    """

    tx_array: Array
    rx_array: Array
    rng: np.random.Generator
    options: MethodOptions = MethodOptions()

    def sectors(self) -> Beams:
        """Each end's codebook as rows of weights: its stored beams, or else one for each element."""
        return Beams(codebook(self.tx_array, True), codebook(self.rx_array, False))

    def wide_beams(self) -> Beams:
        """For each end, weights that cover all directions about alike."""
        return Beams(self.tx_array.wide_beam(0, self.rng), self.rx_array.wide_beam(0, self.rng))


@dataclass(frozen=True, eq=False)
class Probed:
    """The measurements that a training function gets back, with a row for each slot."""

    tx: Complexes  # the weights as the arrays formed them
    rx: Complexes
    taps: Complexes  # [slots, delays], each rxᴴ H[k] tx
    error: float  # the variance of each tap's estimate
    noise: float  # the variance of a sample
    power: Reals  # [slots], of the taps that stand out of the noise in these slots together
    is_found: bool  # whether any does; if not, `power` is that of the strongest tap

    @property
    def best(self) -> int:
        """The slot with the most power."""
        return int(np.argmax(self.power))


Search = Generator[tuple[Any, Any], Probed, tuple[Any, Any]]
TrainingFunction = Callable[[Ends], Search]


def formed_rows(ends: Ends, weights: tuple[Any, Any]) -> Beams:
    """As many rows at both ends, which the arrays can form. One row serves for all the other's."""
    tx, rx = (np.atleast_2d(np.asarray(rows, complex)) for rows in weights)
    count, formed = max(len(tx), len(rx)), Beams(tx, rx).formed(ends.tx_array, ends.rx_array)
    return Beams(*(np.broadcast_to(rows, (count, rows.shape[1])) for rows in formed))


def on_known_channel(
    function: TrainingFunction, paths: Paths, options: MethodOptions, rng: np.random.Generator
) -> Beams:
    """The training with no noise, on each channel of a batch."""
    ends = Ends(paths.tx_array, paths.rx_array, rng, options)

    def run(one: Paths) -> Beams:
        search = function(ends)
        try:
            asked = next(search)
            while True:
                rows = formed_rows(ends, asked)
                taps = one.taps(*rows)
                power = np.sum(np.abs(taps) ** 2, axis=-1)
                asked = search.send(Probed(*rows, taps, 0.0, 0.0, power, True))
        except StopIteration as finished:
            return Beams(*(rows[0] for rows in formed_rows(ends, finished.value)))

    each = [run(paths[index]) for index in np.ndindex(paths.batch)]
    return Beams(*(np.reshape(end, (*paths.batch, -1)) for end in zip(*each, strict=True)))
