"""The JSON Lines format of a Q-D trace."""

from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.names import bare, nearest
from ...common.shapes import Reals
from ...files.documents import Document, json_objects
from ..rays import check_counts
from .qd_text import FIELDS, Pair, show

_IDS = ("tx", "rx", "paatx", "paarx")
_KEYS = (*_IDS, *FIELDS)
_USUAL_LINK = (0, 1)


def json_steps(
    path: Path, data: bytearray, link: Pair | None, pair: Pair
) -> tuple[list[Reals], bool, list[str]]:
    """[7, rays] for each step of one pair of arrays; whether its phases hold the carrier; notes."""
    pairs: dict[Pair, dict[Pair, None]] = {}
    kept: dict[Pair, tuple[list[Reals], bool] | InputError] = {}
    for document in json_objects(path, data):
        nodes, arrays, record = _record(document)
        # Only the links that may be asked for are kept.
        wanted = [link] if link else [_USUAL_LINK, next(iter(pairs), nodes)]
        if nodes in wanted and arrays == pair:
            try:
                # Only the sensing tool writes it as one word, and only its phases hold the term.
                kept[nodes] = _steps(path, nodes, record), "paatx" in document.value
            except InputError as error:
                kept[nodes] = InputError(str(error))
        pairs.setdefault(nodes, {})[arrays] = None
        del document, record

    is_guess = not link and _USUAL_LINK not in pairs and len(pairs) > 1
    link = link or (_USUAL_LINK if _USUAL_LINK in pairs else next(iter(pairs), _USUAL_LINK))
    if link not in pairs:
        raise InputError(f"{path} has no link {show(link)}; it has {show(*pairs)}")
    if pair not in pairs[link]:
        raise InputError(f"{path} has no array pair {show(pair)}; it has {show(*pairs[link])}")
    if isinstance(found := kept[link], InputError):
        raise found
    return *found, [
        f"it has {len(pairs)} links, and no 0:1; this is --link {show(link)}"
    ] * is_guess


def _record(document: Document) -> tuple[Pair, Pair, dict[str, Any]]:
    record = {bare(key): value for key, value in document.value.items()}
    absent = [key for key in _KEYS if key not in record]
    for key in document.value if absent else ():
        if bare(key) not in _KEYS and (near := nearest(bare(key), absent, 0.75)):
            raise InputError(
                f"{document.place(key)}: {key[:60]} is not a key; did you mean {near}?"
            )
    place = f"{document.path}, line {document.first_line}"
    for key in absent:
        if not key.startswith("paa"):
            raise InputError(f"{place}: not a Q-D trace, as a record has no key {key!r}")
    tx, rx, paa_tx, paa_rx = (_whole(place, record.get(key, 0)) for key in _IDS)
    return (tx, rx), (paa_tx, paa_rx), record


def _whole(place: str, value: Any) -> int:
    text = str(value).strip().removesuffix(".0") if isinstance(value, int | float | str) else ""
    if not (text.isascii() and text.removeprefix("-").isdigit() and len(text) < 19):
        raise InputError(f"{place}: nodes and arrays must be whole numbers")
    return int(text)


def _steps(path: Path, link: Pair, record: dict[str, Any]) -> list[Reals]:
    # MATLAB writes a list of one as a bare number, and no rays at all as one empty list.
    columns = [record[key] if isinstance(record[key], list) else [record[key]] for key in FIELDS]
    check_counts(path, len(columns[0]), 0)
    try:
        return [
            np.array([np.array(values, float).reshape(-1) for values in step], float)
            for step in zip(*(column or [[]] for column in columns), strict=True)
        ]
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{path}: link {show(link)} needs the same count of numbers in each of its seven fields"
        ) from None
