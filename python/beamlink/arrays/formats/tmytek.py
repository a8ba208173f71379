"""TMYTEK's table of beams: a row for each steered beam, or for each channel of any other."""

import numpy as np

from ...common.errors import InputError
from ...common.names import bare
from ...common.shapes import Complexes, Reals
from ...tables import Table
from ...tables.header import Column
from ..array import Array
from ..codebook import MAX_BEAMS

_COLUMNS = (
    *("mode", "beamid", "beamtype", "beam_db", "beam_theta", "beam_phi"),
    *("ch", "ch_sw", "ch_db", "ch_deg"),
)
_MODES = ("tx", "rx")


def layout(cells: list[str]) -> list[Column]:
    places = {bare(cell): place for place, cell in enumerate(cells)}
    if not {"mode", "beamid"} <= set(places):
        return []
    return [
        Column(
            places[bare(name)], name, "", 1.0, name not in _COLUMNS[:2], _MODES * (name == "mode")
        )
        for name in _COLUMNS
        if bare(name) in places
    ]


def read_beams(table: Table, array: Array) -> tuple[Complexes, list[str]]:
    """Beam N is row N - 1, as on the box. An empty cell has TMYTEK's default."""
    rows = {name: table.numbers(name, default=np.nan, gaps=True) for name in _COLUMNS}
    rows = dict(zip(rows, np.broadcast_arrays(*rows.values()), strict=True))
    ids, steered = rows["beamid"], rows["beamtype"] == 0
    if not len(ids) or np.any(ids % 1) or not 1 <= ids.min() <= ids.max() <= MAX_BEAMS:
        raise InputError(f"{table.path}: each BeamID must be a whole number from 1 to {MAX_BEAMS}")
    if not np.all(np.isin(np.nan_to_num(rows["beamtype"], nan=1), (0, 1))):
        raise InputError(f"{table.path}: each BeamType must be 0, for angles, or 1, for channels")
    if not np.all(np.isin(rows["ch"][~steered], np.arange(array.size) + 1)):
        raise InputError(f"{table.path}: each ch must be one of the array's 1 to {array.size}")
    (tx, in_tx), (rx, in_rx) = (
        _of_mode(table, {name: v[rows["mode"] == mode] for name, v in rows.items()}, array, ids)
        for mode in range(2)
    )
    notes = ["channel N is taken for element N - 1, and each beam is scaled to the same power"]
    if steered.any():
        notes.append("beam_theta counts from the boresight, and beam_phi from +y toward +z")
    if unlisted := np.sum(~in_tx & ~in_rx):
        notes.append(
            f"{unlisted} of its {len(tx)} beams are not listed, and are taken as broadside"
        )
    sizes = np.linalg.norm(tx, axis=1) * np.linalg.norm(rx, axis=1)
    unlike = np.abs(np.sum(tx * rx.conj(), axis=1)) < 0.999 * sizes
    if differing := np.sum(unlike & in_tx & in_rx):
        notes.append(
            f"{differing} of its RX beams differ from the TX ones, which are used for both"
        )
    return np.where(in_tx[:, None], tx, rx), notes


def _of_mode(
    table: Table, rows: dict[str, Reals], array: Array, all_ids: Reals
) -> tuple[Complexes, Reals]:
    """The weights, and which beams are listed."""
    beams, steered = np.ones((int(all_ids.max()), array.size), complex), rows["beamtype"] == 0
    beam, channel = rows["beamid"].astype(int) - 1, np.nan_to_num(rows["ch"]).astype(int) - 1
    cells = beam * (array.size + 1) + np.where(steered, array.size, channel)
    if len(set(cells)) < len(cells) or set(beam[steered]) & set(beam[~steered]):
        raise InputError(f"{table.path} sets a beam, or one of its channels, twice")
    theta, phi = (np.radians(np.nan_to_num(rows[key][steered])) for key in _COLUMNS[4:6])
    own = np.column_stack([np.cos(theta), np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)])
    if steered.any():
        wanted = np.exp(-1j * np.angle(array.response(own @ array.axes.T)))
        beams[beam[steered]] = array.constraint.nearest(wanted)
    # A channel with no gain has the box's highest, for which the table's highest stands.
    gains_db, is_on = rows["ch_db"][~steered], rows["ch_sw"][~steered] != 1
    below_db = np.nan_to_num(gains_db - np.nanmax(gains_db, initial=-1e100))
    phases = np.radians(np.nan_to_num(rows["ch_deg"][~steered]))
    beams[beam[~steered], channel[~steered]] = is_on * 10 ** (below_db / 20) * np.exp(1j * phases)
    return beams, np.isin(np.arange(len(beams)), beam)
