"""A codebook's beams from a table, or from an array of weights."""

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Complexes
from ...tables import Table

COLUMNS = ("beam", "element", "phase_deg", "gain_db")


def read_beams(table: Table) -> Complexes:
    """[beams, elements], in the order of their numbers."""
    if "weights" in table:
        return table.numbers("weights", complex)
    beam, element, phases = (np.ravel(table.numbers(name)) for name in COLUMNS[:3])
    gains_db = np.ravel(table.numbers("gain_db", default=0.0))
    if not len(beam) == len(element) == len(phases) or len(gains_db) not in (1, len(beam)):
        raise InputError(f"{table.path}: {', '.join(COLUMNS)} must have the same length")
    (beams, row), (elements, column) = (np.unique(x, return_inverse=True) for x in (beam, element))
    cells = row * len(elements) + column
    if not len(cells) == len(np.unique(cells)) == len(beams) * len(elements):
        raise InputError(f"{table.path} must have one row for each element of each beam")
    if np.any(np.diff(beams) != 1):
        raise InputError(f"{table.path} must number its beams with no gap, as the chip does")
    weights = np.zeros(len(cells), complex)
    weights[cells] = 10 ** (np.clip(gains_db, -400, 400) / 20) * np.exp(1j * np.radians(phases))
    return weights.reshape(len(beams), len(elements))
