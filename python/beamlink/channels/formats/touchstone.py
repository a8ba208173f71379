"""Touchstone 1 and 2: a network analyser's sweep, with an array's elements on its ports."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES
from ...common.shapes import Complexes, Reals
from ...files import FilePath
from ...tables import Table
from ...tables.number_rows import numbers_in, read_rows
from ...tables.start import Start
from ..sounding import Sounding
from .measured import read_measured_channel

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
# The reference impedance may have an exponent, or be complex.
_OPTIONS = {*_UNITS, *"syzgh", "db", "ma", "ri", "r", "e", "j"}
_SUFFIX = re.compile(r"\.s(\d{1,3})p")
_KEYWORD = re.compile(r"\[([^]]{1,40})\](.*)")


def recognises(start: Start) -> bool:
    has_options = any(_UNITS.keys() & (_options(line) or ()) for _, line in start.rows)
    return has_options or bool(_SUFFIX.fullmatch(start.suffix)) or start.suffix == ".ts"


def read_touchstone(
    path: FilePath,
    tx_ports: Sequence[int] = (),
    rx_ports: Sequence[int] = (),
    carrier_hz: float | None = None,
) -> Sounding:
    """Reads a Touchstone file as a channel from `tx_ports` to `rx_ports`, which count from 1.

    Each list is by default the ports that the other leaves. With two ports, port 1 transmits.
    """
    hz, matrices, notes = scattering(path)
    ports = range(1, matrices.shape[1] + 1)
    if len(ports) < 2:
        raise InputError(f"{path} has one port, and so holds a reflection and no channel")
    if len(ports) > 2 and not (tx_ports or rx_ports):
        raise InputError(
            f"{path} has {len(ports)} ports; name the TX array's, as in --tx-ports 1,2"
        )
    tx = list(tx_ports) or [port for port in ports if port not in (rx_ports or [2])]
    rx = list(rx_ports) or [port for port in ports if port not in tx]
    if not (tx and rx and set(tx + rx) <= set(ports) and len(set(tx + rx)) == len(tx + rx)):
        raise InputError(
            f"{path} has the ports 1 to {len(ports)}; --tx-ports and --rx-ports must each have "
            "some of them, and none twice"
        )
    responses = matrices[:, np.array(rx)[:, None] - 1, np.array(tx) - 1]
    table = Table(path, {"ctf": np.moveaxis(responses, 0, -1), "frequency_hz": hz}, ())
    sounding = read_measured_channel(table, carrier_hz=carrier_hz)
    tx_list, rx_list = (",".join(map(str, each)) for each in (tx, rx))
    notes.append(
        f"it is read from ports {tx_list} to {rx_list}; "
        "reflections and coupling within an array are ignored"
    )
    return replace(sounding, notes=(*sounding.notes, *notes))


def scattering(path: FilePath) -> tuple[Reals, Complexes, list[str]]:
    """The frequencies, the matrices as [frequency, to port, from port], and notes."""
    options, keys, values, first_width = _parsed(path)
    if other := next((word for word in options if word in ("y", "z", "g", "h")), None):
        raise InputError(f"{path} holds {other.upper()}-parameters; save it as S-parameters")
    if "mixedmodeorder" in keys:
        raise InputError(f"{path} holds mixed modes; save it with single-ended ports")
    # Version 1 leaves the count of ports to the file's name, but its first matrix shows it too.
    ports, named = math.isqrt(first_width // 2), _SUFFIX.fullmatch(Path(path).suffix.lower())
    if "numberofports" in keys:
        ports = (
            int(keys["numberofports"]) if re.fullmatch("[0-9]{1,3}", keys["numberofports"]) else 0
        )
    elif named and first_width != 2 * ports**2 + 1:
        ports = int(named[1])
    shape = keys.get("matrixformat", "full")
    width = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    count, rest = divmod(len(values), width)
    if rest or not (count and ports) or keys.get("numberoffrequencies", str(count)) != str(count):
        raise InputError(f"{path} does not hold whole matrices of {ports} ports; is it cut short?")
    rows = values.reshape(count, width)
    hz = rows[:, 0] * next((_UNITS[word] for word in options if word in _UNITS), 1e9)
    if np.any(np.diff(hz) < 0) or hz[0] < 0:
        raise InputError(
            f"{path}: its frequencies must rise, with a matrix of {ports} ports at each"
        )
    first, second = rows[:, 1::2], rows[:, 2::2]
    first = 10 ** (np.minimum(first, 1000) / 20) if "db" in options else first
    cells = first + 1j * second if "ri" in options else first * np.exp(1j * np.radians(second))
    if shape == "full":
        matrices = cells.reshape(count, ports, ports)
        # Version 1 has S21 before S12, for two ports alone.
        order = keys.get("twoportdataorder", "" if "version" in keys else "2112")
        if ports == 2 and order not in ("1221", "2112"):
            raise InputError(f"{path} needs a [Two-Port Data Order] of 12_21 or 21_12")
        if ports == 2 and order == "2112":
            matrices = matrices.swapaxes(1, 2)
    elif shape in ("lower", "upper"):
        matrices = np.zeros((count, ports, ports), complex)
        to, source = (np.tril_indices if shape == "lower" else np.triu_indices)(ports)
        matrices[:, to, source] = matrices[:, source, to] = cells
    else:
        raise InputError(f"{path}: its [Matrix Format] must be Full, Lower or Upper")
    return hz, matrices, ["its noise parameters are not read"] * ("noisedata" in keys)


def _options(line: str) -> list[str] | None:
    """Its words, if it is an option line."""
    line = line.partition("!")[0].strip(' \t"').lower()
    words = re.findall(r"[^\W\d]+", line)
    return words if line.startswith("#") and _OPTIONS.issuperset(words) else None


def _parsed(path: FilePath) -> tuple[list[str], dict[str, str], Reals, int]:
    """The option line's words, version 2's keywords, the data, and how many values the first
    frequency has. A frequency starts a line with an odd count of values, as the others are pairs.
    """
    options: list[str] | None = None
    keys, values, starts, section = dict[str, str](), array("d"), list[int](), "networkdata"
    for number, line in read_rows(path):
        if not (line := line.partition("!")[0].strip(' \t,;"')):
            continue
        if keyword := _KEYWORD.match(line):
            section, value = (re.sub(r"[\W_]", "", part).lower() for part in keyword.groups())
            keys[section] = value
        elif line.startswith("#"):
            options = _options(line) if options is None else options
        # Any text above the option line is a title.
        elif options is not None and section == "networkdata":
            if not (row := numbers_in(line)) or not sum(map(abs, row)) < 1e90:
                raise InputError(f"{path}, line {number}: expected numbers, not {line[:30]!r}")
            # In version 1, two ports' noise parameters follow, five to a line.
            has_two_ports = not keys and [*starts, len(values), 0][1] == 9
            if has_two_ports and len(row) == 5 and row[0] <= values[-9]:
                keys[section := "noisedata"] = ""
                continue
            if len(row) % 2 and len(starts) < 2:
                starts.append(len(values))
            values.extend(row)
            if len(values) > MAX_ARRAY_VALUES:
                raise InputError(f"{path} has more than the limit of {MAX_ARRAY_VALUES:,} values")
    if options is None:
        raise InputError(f"{path} lacks Touchstone's option line, such as # GHz S MA R 50")
    return options, keys, np.array(values), [*starts, len(values), 0][1]
