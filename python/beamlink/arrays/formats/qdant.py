"""QuaDRiGa's arrays, .qdant: XML with each element's place, and its field on a grid of angles."""

import itertools
import re
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES, MAX_ARRAYS, MAX_ELEMENTS
from ...common.shapes import Complexes, Reals
from ...files import FilePath
from ...tables.number_rows import read_rows
from ...tables.start import Start
from ..geometry import directions
from ..readings import Choices, Readings, one_frequency, one_variant
from .solvers import LIGHT_MPS, check_values, in_wavelengths, one_polarisation

_ROOT = re.compile(r"<(\w{1,20}:)?qdant\b", re.I)


def recognises(start: Start) -> bool:
    return start.suffix == ".qdant" or any(_ROOT.search(line) for _, line in start.rows)


def read_qdant(path: FilePath, choices: Choices) -> Readings:
    """An element here is one of QuaDRiGa's ports, which its coupling matrix makes of its elements."""
    antenna, notes = _chosen(path, _antennas(path), choices)
    grids = antenna.numbers("ElevationGrid"), antenna.numbers("AzimuthGrid")
    count = int(np.clip(antenna.numbers("NoElements", 1, [1])[0], 1, MAX_ARRAYS))
    check_values(path, 2 * count * len(grids[0]) * len(grids[1]))
    size = len(grids[0]) * len(grids[1])
    fields = np.stack([antenna.field(element + 1, size) for element in range(count)], axis=1)
    zenith, azimuth = (a.ravel() for a in np.meshgrid(90 - grids[0], grids[1], indexing="ij"))
    places = antenna.numbers("ElementPosition", 3 * count, [0] * 3 * count).reshape(count, 3)
    places = in_wavelengths(path, places, antenna.frequency_hz)
    if (coupling := antenna.coupling(count)) is not None:
        check_values(path, 2 * size * coupling.shape[1])
        shares = np.abs(coupling) ** 2 / np.sum(np.abs(coupling) ** 2, axis=0)
        turns = 2j * np.pi * directions(zenith, azimuth)
        fields = coupling.T @ (fields * np.exp(turns @ places.T)[..., None])
        places = shares.T @ places
        fields *= np.exp(-turns @ places.T)[..., None]
    values, of_polarisation = one_polarisation(fields)
    if count != len(places):
        notes.append(
            f"its {count} elements are coupled to {len(places)} ports, and each port is used as "
            "one element"
        )
    readings = Readings(zenith, azimuth, values, "dBi", positions=places, variant=antenna.name)
    return readings.at(antenna.frequency_hz).noted(*notes, *of_polarisation)


class _Antenna:
    def __init__(self, path: FilePath, node: ElementTree.Element, index: int) -> None:
        self._path = path
        self._texts = {(_tag(part), part.get("el", "1")): part.text or "" for part in node}
        title = self._texts.get(("name", "1"), "").strip()
        self.name = ",".join(filter(None, [node.get("id", str(index))[:20], title[:60]]))
        # With no frequency, the positions are in wavelengths.
        self.frequency_hz = float(self.numbers("CenterFrequency", 1, [LIGHT_MPS])[0])

    def numbers(
        self, tag: str, count: int = 0, default: Sequence[float] = (), element: int = 1
    ) -> Reals:
        """Any number of them, unless `count` says how many."""
        if (text := self._texts.get((tag.lower(), str(element)))) is None and default:
            return np.array(default, float)
        try:
            found = np.fromiter(itertools.islice(_floats(text or ""), MAX_ARRAY_VALUES + 1), float)
        except ValueError:
            found = np.zeros(0)
        check_values(self._path, len(found))
        found[np.isneginf(found) & tag.endswith("Mag")] = -1000
        if not len(found) or count not in (0, len(found)) or not np.all(np.abs(found) < 1e15):
            raise InputError(f"{self._path}: {tag} must hold {count or 'some'} numbers")
        return found

    def field(self, element: int, size: int) -> Complexes:
        """[size, 2]. A polarisation with no field is left out, and so are phases that are all 0."""
        axes = ("Etheta", "Ephi")
        if not any((f"{axis.lower()}mag", str(element)) in self._texts for axis in axes):
            raise InputError(f"{self._path} has no EthetaMag or EphiMag of element {element}")
        parts = [
            10 ** (np.minimum(self.numbers(f"{axis}Mag", size, [-np.inf], element), 300) / 20)
            * np.exp(1j * np.radians(self.numbers(f"{axis}Phase", size, [0], element)))
            for axis in axes
        ]
        return np.column_stack(np.broadcast_arrays(*parts))

    def coupling(self, count: int) -> Complexes | None:
        """[elements, ports], or None if each element is a port."""
        if ("couplingabs", "1") not in self._texts:
            return None
        sizes = self.numbers("CouplingAbs")
        weights = sizes * np.exp(1j * np.radians(self.numbers("CouplingPhase", len(sizes), [0])))
        if len(sizes) % count or len(sizes) > count * MAX_ELEMENTS:
            raise InputError(
                f"{self._path}: CouplingAbs must have {count} values for each of up to "
                f"{MAX_ELEMENTS} ports"
            )
        if np.abs(weights := weights.reshape(-1, count).T).max(axis=0).min() < 1e-30:
            raise InputError(f"{self._path}: CouplingAbs has a port with no element")
        return weights


def _antennas(path: FilePath) -> list[_Antenna]:
    text = "\n".join(line for _, line in read_rows(path)).lower()
    if text.count("<") > 2 * MAX_ARRAYS:
        raise InputError(f"{path} has more than the limit of {MAX_ARRAYS:,} tags")
    # From the root on, so that no declaration of an encoding or of entities takes effect.
    start = found.start() if (found := _ROOT.search(text)) else len(text)
    try:
        root = ElementTree.fromstring(text[start : text.rfind(">") + 1])
    except ElementTree.ParseError as error:
        cause = str(error).partition(":")[0]
        raise InputError(f"{path} is not a complete QuaDRiGa <qdant> file: {cause}") from None
    if not (nodes := [node for node in root if _tag(node) == "arrayant"]):
        raise InputError(f"{path} has no <arrayant>")
    return [_Antenna(path, node, index) for index, node in enumerate(nodes, 1)]


def _chosen(
    path: FilePath, antennas: list[_Antenna], choices: Choices
) -> tuple[_Antenna, list[str]]:
    """By default the first, as in QuaDRiGa."""
    if choices.frequency_hz:
        present = np.array([each.frequency_hz for each in antennas])
        frequency_hz = one_frequency(path, present, choices.frequency_hz)
        antennas = [each for each in antennas if each.frequency_hz == frequency_hz]
    if choices.variant:
        name = one_variant(path, [each.name for each in antennas], choices.variant)
        return next(each for each in antennas if each.name == name), []
    note = (
        f"it has {len(antennas)} arrays, and this is '{antennas[0].name}'; --tx-variant or "
        "--rx-variant picks another"
    )
    return antennas[0], [note] * (len(antennas) > 1)


def _tag(node: ElementTree.Element) -> str:
    return node.tag.rpartition("}")[2]


def _floats(text: str) -> Iterator[float]:
    for line in re.finditer(".+", text):
        yield from map(float, line[0].replace(",", " ").split())
