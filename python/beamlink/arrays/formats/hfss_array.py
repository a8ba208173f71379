"""HFSS's export of a whole array: an index of sources and their places, and an .ffd for each."""

import re

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ELEMENTS
from ...files import FilePath
from ...files.reading import beside
from ...tables.number_rows import content, numbers_in, read_rows, words_in
from ...tables.start import Start
from ..readings import ISOTROPIC_V, Choices, Readings
from .hfss import ffd_fields
from .solvers import check_values, in_wavelengths, one_polarisation

_HEADER = re.compile(r"\W*source\W*name\W+file\W*name\W+x\W+y\W+z\W*", re.I)


def recognises(start: Start) -> bool:
    return any(_HEADER.fullmatch(line[:300]) for _, line in start.rows)


def read_index(path: FilePath, choices: Choices) -> Readings:
    """Each pattern's phase is about its own source's place, which the index gives in metres."""
    rows, files, places = content(read_rows(path)), [], []
    next((line for _, line in rows if _HEADER.fullmatch(line[:300])), None)
    for number, line in rows:
        # A source's name, such as A[1,2]port:1, has commas of its own.
        words = words_in(line)
        if len(words) < 5 or not (place := numbers_in(" ".join(words[-3:]))):
            raise InputError(f"{path}, line {number}: expected a source's name, its file and X Y Z")
        files.append(beside(path, re.sub(r"(?i)(\.ffd)?$", ".ffd", words[-4], count=1)))
        places.append(place)
        if len(files) > MAX_ELEMENTS:
            raise InputError(f"{path} has more than the limit of {MAX_ELEMENTS} elements")
    if not files:
        raise InputError(f"{path} lists no sources")
    theta, phi, first, frequency_hz = ffd_fields(files[0], choices.frequency_hz)
    check_values(path, 2 * len(theta) * len(files))
    fields = {files[0]: first}
    for file in dict.fromkeys(file for file in files if file != files[0]):
        *angles, fields[file], _ = ffd_fields(file, frequency_hz)
        if not np.array_equal(angles, [theta, phi]):
            raise InputError(
                f"{file} has other directions than {files[0].name}; export all on the same grid"
            )
    positions = in_wavelengths(path, np.array(places), frequency_hz or 0)
    values, notes = one_polarisation(np.stack([fields[file].view(complex) for file in files], 1))
    notes += ("each source is taken to have had 1 W, as HFSS gives it by default",)
    return Readings(theta, phi, values / ISOTROPIC_V, "dBi", True, notes, frequency_hz, positions)
