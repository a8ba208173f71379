"""An HFSS report in CSV: columns for the sweeps, then one for each trace.

A trace's header is a function of a quantity, its unit, and the sweeps that have no column:
dB(GainTotal) [] - Freq='28GHz' Phi='90deg'. docs/arrays.md lists what is read.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAYS
from ...common.names import narrow
from ...common.quantities import number
from ...common.shapes import Reals
from ...tables import Table
from ...tables.header import Column
from ...tables.table import listing, plain_name
from ..readings import Choices, Readings, one_variant
from . import columns
from .response_table import read_responses
from .solvers import TOTAL_FIELD, check_values

# Both in the order of preference. The parts in each row add up to the whole power.
_QUANTITIES = ("realizedgain", "systemgain", "gain", "dir", "re")
_WHOLES = (
    *(("total",), ("theta", "phi"), ("lhcp", "rhcp"), ("l3x", "l3y")),
    *(("copolar", "crosspolar"), ("x", "y", "z")),
)
_PARTS = [part for whole in _WHOLES for part in whole]
_TRACE = re.compile(
    rf"((?:[\w*]{{1,20}}\(){{0,3}})({'|'.join(_QUANTITIES)})({'|'.join(_PARTS)})\){{0,3}}(?:_\d+)?"
    r"(?:\[(\w*)\]|(db|[kmunpf]?v))?(?:-(.*='.*))?"
)
_VARIABLE = re.compile(r"(?!axialratio|polarizationratio)\$?\w{1,60}\[[^][]{0,20}\]")
# Each function that keeps the level: the dB for a tenfold quantity, or 0 if linear, and their
# offset. Plain dB is 10 for a gain and 20 for a field.
_FUNCTIONS = {
    **dict.fromkeys(("", "re", "im", "normalize"), (0, 0)),
    **dict.fromkeys(("db10", "dbw", "10*log10", "db10normalize"), (10, 0)),
    **dict.fromkeys(("db20", "20*log10", "db20normalize"), (20, 0)),
    "db": (-1, 0),
    "dbnormalize": (-1, 0),
    "dbm": (10, 30),
    "log10": (1, 0),
}
_VOLTS = {"": 1, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_VOLTS = {f"{prefix}v": size for prefix, size in _VOLTS.items()}


class _Trace(NamedTuple):
    place: int
    quantity: str
    part: str
    function: str
    unit: str
    sweeps: str

    @property
    def kind(self) -> tuple[bool, int]:
        """Traces of one kind can be added up. The least kind is the best."""
        return "normalize" in self.function, _QUANTITIES.index(self.quantity)


def layout(cells: list[str]) -> list[Column]:
    """A table with phases of its own is no report, whatever its levels are called."""
    # Parted at its spaces, a trace's header leaves its dash as a cell.
    if not (traces := list(_traces(cells))) or "-" in cells:
        return []
    sweeps = _sweeps(cells)
    later = (columns.column(0, plain_name(cell)) for cell in cells[traces[0].place :])
    has_phases = any(column and column.name.startswith("phase") for column in later)
    has_angles = any(c.unit == "deg" for c in sweeps) or any(trace.sweeps for trace in traces)
    if has_phases or not (sweeps and has_angles):
        return []
    units = ("db" if "db" in trace.function + trace.unit else "phasor" for trace in traces)
    return sweeps + [
        Column(trace.place, f"column_{trace.place}", unit, 1.0, True, label=cells[trace.place])
        for trace, unit in zip(traces, units, strict=True)
    ]


def read_report(table: Table, choices: Choices) -> Readings:
    traces, notes = _chosen(table)
    sweeps, by_sweeps = _sweeps(table.header), dict[str, list[_Trace]]()
    for trace in traces:
        by_sweeps.setdefault(trace.sweeps, []).append(trace)
    parts = sorted({trace.part for trace in traces})
    powers = np.array([_power(table, each, parts) for each in by_sweeps.values()])
    if not powers.size:
        raise InputError(f"{table.path} has a header but no responses")
    check_values(table.path, powers.size * len(sweeps))
    # The long form: a row for each of the file's rows in each group of traces.
    long = {c.name: np.tile(table.numbers(c.name), len(powers)) for c in sweeps}
    stated, texts = zip(*(_stated(table, text) for text in by_sweeps), strict=True)
    check_values(table.path, powers.size * len(stated[0]))
    if any(set(each) != set(stated[0]) for each in stated):
        raise InputError(f"{table.path}: its traces must all have the same sweeps")
    long |= {key: np.repeat([each[key] for each in stated], powers.shape[1]) for key in stated[0]}
    names, variant_of = _variants(table, long, texts)
    variant = one_variant(table.path, names, choices.variant)
    rows = np.array([name == variant for name in names])[variant_of]
    long = {key: values[rows] for key, values in long.items() if not key.startswith("column")}
    notes += [f"its design variables are {variant}"] * bool(variant)
    for angle, other, usual in (("phi", "theta", 0), ("theta", "phi", 90)):
        if f"{other}_deg" in long and f"{angle}_deg" not in long:
            notes.append(f"it does not state {angle}, which is taken as {usual}°")
    table = Table(table.path, long | {"power_ratio": powers.ravel()[rows]}, ())
    readings = read_responses(table, choices.frequency_hz).noted(*notes)
    unit = "peak" if traces[0].kind[0] else "V" if traces[0].quantity == "re" else "dBi"
    return replace(readings, unit=unit, variant=variant or None)


def _squeezed(cell: str) -> str:
    return re.sub(r"\s", "", narrow(cell[:2000]).lower()).replace("\N{MINUS SIGN}", "-")


def _traces(cells: list[str]) -> Iterator[_Trace]:
    """Those that give a level. Phases, axial ratios and users' own expressions do not."""
    for place, cell in enumerate(cells):
        if found := _TRACE.fullmatch(_squeezed(cell)):
            function = "".join(f for f in found[1].split("(") if f not in ("abs", "mag"))
            unit = found[4] or found[5] or ""
            function = "db" if unit in ("db", "dbi", "dbv") and not function else function
            if function in _FUNCTIONS and unit in ("", "db", "dbi", "dbv", *_VOLTS):
                yield _Trace(place, found[2], found[3], function, unit, found[6] or "")


def _sweeps(cells: list[str]) -> list[Column]:
    """The angles, the frequency, and the design variables, which stand before the first trace."""
    found, first = dict[str, Column](), next(_traces(cells), None)
    for place, cell in enumerate(cells):
        if "'" in cell or _TRACE.fullmatch(_squeezed(cell)):
            continue
        if column := _intrinsic(place, plain_name(cell)):
            found.setdefault(column.name, column)
        elif first and place < first.place and _VARIABLE.fullmatch(_squeezed(cell)):
            found[str(place)] = Column(place, f"column_{place}", "", 1.0, label=cell)
    return list(found.values())


def _intrinsic(place: int, name: str) -> Column | None:
    """One of HFSS's own sweeps. A tilt or an angle is a design's, unlike in other tables."""
    is_own = name.startswith(("theta", "phi", "azimuth", "elevation", "zenith", "freq"))
    return columns.column(place, name) if is_own else None


def _chosen(table: Table) -> tuple[list[_Trace], list[str]]:
    """The traces of the best quantity that has the whole power, or else of one polarisation."""
    traces = list(_traces(table.header))
    present = {(trace.kind, trace.part) for trace in traces}
    for parts in (_WHOLES, [(part,) for part in _PARTS]):
        for kind in sorted({trace.kind for trace in traces}):
            # Parts that were each normalised cannot be added up.
            for whole in (each for each in parts if len(each) == 1 or not kind[0]):
                if all((kind, part) in present for part in whole):
                    alone = f"it has only the polarisation {whole[0]}, so the rest is left out"
                    chosen = [t for t in traces if t.kind == kind and t.part in whole]
                    return chosen, [TOTAL_FIELD if whole in _WHOLES else alone]
    raise AssertionError("a report has a trace")


def _power(table: Table, traces: list[_Trace], parts: list[str]) -> Reals:
    """The sum over the polarisations, from the traces of one cut."""
    total = np.zeros(1)
    for part in parts:
        own = {t.function: t for t in reversed(traces) if t.part == part}
        whole = [t for t in own.values() if t.function not in ("re", "im")][-1:]
        needed = ("re", "im") if traces[0].quantity == "re" and part != "total" else ("re",)
        if not whole and not set(needed) <= set(own):
            cells = listing([table.header[trace.place] for trace in traces])
            raise InputError(f"{table.path} lacks a part of the field that goes with {cells}")
        for trace in whole or [own[function] for function in needed]:
            values = table.numbers(f"column_{trace.place}", gaps=True)
            is_field, (tenfold, offset) = trace.quantity == "re", _FUNCTIONS[trace.function]
            if tenfold:
                tenfold = 10 * (1 + is_field) if tenfold < 0 else tenfold
                values = 10 ** np.minimum((values - offset) / tenfold, 30)
            elif not is_field and np.any(values < 0):
                raise InputError(f"{table.path}: {table.header[trace.place][:60]} is below 0")
            total = total + (values * _VOLTS.get(trace.unit, 1)) ** (1 + is_field)
    return total


def _stated(table: Table, sweeps: str) -> tuple[dict[str, float], list[str]]:
    """What a trace's header states: the angles and the frequency, and the design variables."""
    known, variables = {}, []
    for name, text in re.findall(r"(\$?\w{1,60})='([^']*)'", sweeps):
        unit = "hz" if name.startswith("freq") else "deg"
        if not (column := _intrinsic(0, f"{name}_{unit}")):
            variables.append(f"{name}={text}")
        elif (value := number(text, unit, "," if "," in text else ".")) is None:
            raise InputError(f"{table.path}: a trace has {name}={text[:30]}, which is not a number")
        else:
            known[column.name] = float(value)
    return known, variables


def _variants(
    table: Table, long: dict[str, Reals], texts: tuple[list[str], ...]
) -> tuple[list[str], Reals]:
    """The name of each set of design variables, and for each row of the long form, its set."""
    keys = [key for key in long if key.startswith("column")]
    groups = np.arange(len(texts)).repeat(len(next(iter(long.values()))) // len(texts))
    rows = np.column_stack([groups, *(long[key] for key in keys)])
    sets, index = np.unique(rows, axis=0, return_inverse=True)
    if len(sets) > MAX_ARRAYS:
        raise InputError(f"{table.path} has more than the limit of {MAX_ARRAYS:,} cuts and designs")
    headers = [_squeezed(table.header[int(key.removeprefix("column_"))]) for key in keys]
    forms = [header[:-1].partition("[") for header in headers]
    names = []
    for group, *values in sets:
        own = (
            f"{name}={value:.9g}{unit}"
            for (name, _, unit), value in zip(forms, values, strict=True)
        )
        names.append(",".join([*own, *texts[int(group)]]))
    return names, index.ravel()
