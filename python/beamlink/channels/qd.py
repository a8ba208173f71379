"""Quasi-deterministic (Q-D) ray traces, in NIST's text and JSON Lines formats."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import directions
from ..errors import InputError
from ..files import FilePath, read_text
from ..shapes import Reals
from .rays import DEFAULT_CARRIER_HZ, MAX_DELAY_S, MAX_GAIN_DB, Rays, Trace

Pair = tuple[int, int]

# In the order of the text format's lines. "el" is the zenith angle.
_FIELDS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")


def read_qd(
    path: FilePath,
    link: Pair | None = None,
    array_pair: Pair = (0, 0),
    array_counts: Pair = (1, 1),
    carrier_hz: float | None = None,
) -> Trace:
    """Reads one link of a trace. Rays that hold NaN are dropped.

    `link` is (transmitting node, receiving node); by default 0 to 1, or else the file's first.
    `array_pair` picks an array at each node. A text file does not say how many arrays its
    nodes have, so `array_counts` does. The carrier defaults to that of a paraCfgCurrent.txt
    that goes with the file, or else 60 GHz.
    """
    path = Path(path)
    text = read_text(path)
    configured = _configuration(path)
    carrier_hz = carrier_hz or configured.get("carrierfrequency", DEFAULT_CARRIER_HZ)
    if text.lstrip().startswith(("{", "[")):
        steps, has_carrier = _json_steps(path, text, link, array_pair)
    else:
        steps, has_carrier = _text_steps(path, text, link, array_pair, array_counts), False
    if not steps:
        raise InputError(f"{path} holds no steps")
    total_s, divisions = (
        configured.get("totaltimeduration"),
        configured.get("numberoftimedivisions"),
    )
    rays = tuple(_rays(path, table, carrier_hz, has_carrier) for table in steps)
    return Trace(
        str(path), rays, carrier_hz, total_s / divisions if total_s and divisions else None
    )


def _rays(path: Path, table: Reals, carrier_hz: float, has_carrier: bool) -> Rays:
    delay, gain_db, phase, *angles = table[:, np.all(np.isfinite(table), axis=0)]
    if np.any(gain_db > MAX_GAIN_DB) or np.any(np.abs(delay) > MAX_DELAY_S):
        raise InputError(
            f"{path} holds a gain over {MAX_GAIN_DB} dB or a delay over {MAX_DELAY_S} s"
        )
    # A phase that holds the carrier's term has it with the other sign, +2πfτ.
    phase = -phase if has_carrier else phase - 2 * np.pi * carrier_hz * delay
    gains = 10 ** (gain_db / 20) * np.exp(1j * phase)
    rays = Rays(gains, delay, directions(*angles[:2]), directions(*angles[2:]))
    return rays[rays.powers > 0]


def _configuration(trace: Path) -> dict[str, float]:
    """The positive numbers of the ray tracer's settings, beside the trace or in its own layout."""
    folder = trace.resolve().parent
    for place in (folder, folder.parent.parent.parent / "Input"):
        if (settings := place / "paraCfgCurrent.txt").is_file():
            rows = re.findall(
                r"^(\w+)\s+(\d+\.?\d*(?:e[-+]?\d+)?)\s*$", read_text(settings).lower(), re.M
            )
            return {name: float(value) for name, value in rows if 0 < float(value) < math.inf}
    return {}


def _text_steps(path: Path, text: str, link: Pair | None, pair: Pair, counts: Pair) -> list[Reals]:
    named = re.fullmatch(r"tx(\d+)rx(\d+)", path.stem.lower())
    if link and named and link != (int(named[1]), int(named[2])):
        raise InputError(f"{path} holds link {named[1]}:{named[2]} only, not {_show(link)}")
    if not all(0 <= index < count for index, count in zip(pair, counts, strict=True)):
        raise InputError(
            f"{path} is read with {_show(counts)} arrays, so it has no pair {_show(pair)}; a text "
            "trace does not say how many arrays it has, so give --array-counts"
        )
    blocks = list(_text_blocks(path, text))
    if len(blocks) % math.prod(counts):
        raise InputError(f"the {len(blocks)} blocks of {path} do not fit {_show(counts)} arrays")
    return blocks[pair[0] * counts[1] + pair[1] :: math.prod(counts)]


def _text_blocks(path: Path, text: str) -> Iterator[Reals]:
    # A spreadsheet fills short lines up with commas.
    stripped = (line.strip(" \t,") for line in text.split("\n"))
    lines = ((number, line) for number, line in enumerate(stripped, 1) if line)
    for number, line in lines:
        if not re.fullmatch(r"[0-9]{1,9}", line):
            raise InputError(
                f"{path}, line {number}: a Q-D trace has a ray count here, not {line[:30]!r}"
            )
        count, rows = int(line), []
        for field in _FIELDS if count else ():
            number, line = next(lines, (number, ""))
            if not line:
                raise InputError(f"{path} ends after line {number}, in the middle of a step")
            try:
                rows.append([float(cell) for cell in line.split(",")])
            except ValueError:
                raise InputError(f"{path}, line {number}: not numbers between commas") from None
            if len(rows[-1]) != count:
                raise InputError(
                    f"{path}, line {number}: {len(rows[-1])} {field} values for {count} rays"
                )
        yield np.reshape(rows, (len(_FIELDS), count))


def _json_steps(path: Path, text: str, link: Pair | None, pair: Pair) -> tuple[list[Reals], bool]:
    found: dict[Pair, dict[Pair, dict[str, Any]]] = {}
    for raw in _json_records(path, text):
        record = {key.lower().replace("_", ""): value for key, value in raw.items()}
        for key in ("tx", "rx", *_FIELDS):
            if key not in record:
                raise InputError(f"{path} is not a Q-D trace: a record has no key {key!r}")
        tx, rx, paa_tx, paa_rx = ids = [
            record.get(key, 0) for key in ("tx", "rx", "paatx", "paarx")
        ]
        if not all(isinstance(number, int) for number in ids):
            raise InputError(f"{path}: nodes and arrays must be whole numbers")
        # Only the sensing tool spells it so, and only its phases hold the carrier's term.
        found.setdefault((tx, rx), {})[paa_tx, paa_rx] = record | {"has carrier": "paaTx" in raw}

    link = link or ((0, 1) if (0, 1) in found or not found else next(iter(found)))
    if link not in found:
        raise InputError(f"{path} has no link {_show(link)}; it has {_show(*found)}")
    if pair not in found[link]:
        raise InputError(f"{path} has no array pair {_show(pair)}; it has {_show(*found[link])}")
    record = found[link][pair]
    try:
        # MATLAB writes a list of one as a bare number, and no rays at all as one empty list.
        columns = [
            record[key] if isinstance(record[key], list) else [record[key]] for key in _FIELDS
        ]
        steps = [
            np.array([np.array(values, float).reshape(-1) for values in step], float)
            for step in zip(*(column or [[]] for column in columns), strict=True)
        ]
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{path}: link {_show(link)} needs the same count of numbers in each of its seven fields"
        ) from None
    return steps, record["has carrier"]


def _json_records(path: Path, text: str) -> Iterator[dict[str, Any]]:
    decoder, space, position = json.JSONDecoder(), re.compile(r"\S"), 0
    while start := space.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{path} is not a Q-D trace: it nests too deep, or a number is too long"
            ) from None
        for record in value if isinstance(value, list) else [value]:
            if not isinstance(record, dict):
                raise InputError(f"{path} is not a Q-D trace: it holds no JSON objects")
            yield record


def _show(*pairs: Pair) -> str:
    return (
        ", ".join(f"{a}:{b}" for a, b in pairs[:12]) + (", ..." if len(pairs) > 12 else "")
        or "none"
    )
