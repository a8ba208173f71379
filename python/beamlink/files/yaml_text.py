"""YAML as plain lists, dictionaries and text, within limits, with the line of every key.

Every scalar stays text, for the settings to convert. YAML 1.1 would read 60e9 as text, 1:0 as
sixty and 010 as eight.
"""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from ..common.errors import InputError
from ..common.limits import MAX_DEPTH, MAX_SETTINGS_BYTES, MAX_YAML_VALUES
from ..common.names import bare, nearest
from ..common.quantities import Written
from .guard import FilePath
from .text import read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TITLE_LINES = 50
_NULLS = ("", "~", "null")
_SURROGATES = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
# What to say of a line that does not parse, by what it looks like.
_SLIPS = {
    r"[ ]*\t.*": "indent with spaces, not tabs",
    r"[\s-]*[\w.]+\s*=.*": "write key: value, not key = value",
    r"[\s-]*[\w.]+:[^\s].*": "put a space after the colon",
    r".*\"[A-Za-z]?:?[^\"]*\\.*": "put a name with backslashes in single quotes",
    r"[^\s:#-][^:]*": "a line needs key: value, and a title or a note starts with #",
}


class YamlFile:
    """`values` holds the file's mapping, with keys in lower case."""

    def __init__(self, path: FilePath, keys: Collection[str]) -> None:
        """`keys` tell a title at the top from a setting that lacks its colon."""
        self._path = path
        self._lines: dict[str, int] = {}
        self._anchors: dict[str, tuple[Any, int, int] | None] = {}
        self._count = self._deepest = 0
        self._text = _mended(_below_title(read_text(path, MAX_SETTINGS_BYTES), keys))
        self._rows = self._text.split("\n")
        self.values = self._read()

    def place(self, key: str) -> str:
        """The file, and the line of a dotted key or else of the nearest section that holds it."""
        key = bare(key)
        while key and key not in self._lines:
            key = key.rpartition(".")[0]
        return f"{self._path}, line {self._lines[key]}" if key else str(self._path)

    def _read(self) -> dict[str, Any]:
        documents = []
        try:
            events = yaml.parse(self._text, _LOADER)
            for event in events:
                if isinstance(event, yaml.NodeEvent):
                    documents.append((event.start_mark, self._node(event, events, "", 0)))
        except yaml.MarkedYAMLError as error:
            marks = (mark for mark in (error.problem_mark, error.context_mark) if mark)
            raise self._not_yaml([mark.line + 1 for mark in marks], error.problem) from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._path} is not YAML ({str(error).splitlines()[0]})") from None
        documents = [(mark, value) for mark, value in documents if value is not None]
        if len(documents) > 1:
            raise InputError(f"{self._path} holds several documents; keep one, and drop the ---")
        if not documents or not isinstance(documents[0][1], dict):
            slip = documents and self._slip(getattr(documents[0][0], "line", 0) + 1)
            raise InputError(
                f"{self._path} must hold keys and values, such as `snr_db: 10`"
                + (f"; {slip}" if slip else "")
            )
        return documents[0][1]

    def _not_yaml(self, lines: list[int], problem: str | None) -> InputError:
        # The parser notices a line with no colon only on the next.
        before = [n for n in range(min(lines, default=1) - 1, 0, -1) if self._is_content(n)]
        for line in lines + before[:1]:
            if slip := self._slip(line):
                return InputError(f"{self._path}, line {line}: not YAML; {slip}")
        return InputError(f"{self._path}, line {(lines or [1])[0]}: not YAML ({problem})")

    def _is_content(self, line: int) -> bool:
        return self._line(line).strip()[:1] not in ("", "#")

    def _line(self, line: int) -> str:
        return "".join(self._rows[line - 1 : line])[:200]

    def _slip(self, line: int) -> str | None:
        text = self._line(line)
        return next((hint for looks, hint in _SLIPS.items() if re.fullmatch(looks, text)), None)

    def _node(self, event: Any, events: Iterator[Any], key: str, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        before, deepest = self._count, self._deepest
        self._deepest = 0
        self._add(1, depth)
        if event.anchor:
            self._anchors[event.anchor] = None
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in _NULLS else event.value
            value = value and Written(value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                place = f"{key}.{len(value)}"
                self._lines[bare(place)] = item.start_mark.line + 1
                value.append(self._node(item, events, place, depth + 1))
        else:
            value = self._mapping(events, key, depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        """Each use of an alias counts toward the limits with the full size of its anchor."""
        if event.anchor not in self._anchors:
            line = event.start_mark.line + 1
            raise InputError(
                f"{self._path}, line {line}: this alias needs an earlier anchor "
                f"&{event.anchor[:60]}"
            )
        # An anchor that is still being parsed contains itself, and so nests without end.
        value, count, height = self._anchors[event.anchor] or (None, 0, MAX_DEPTH + 1)
        self._add(count, depth + height)
        return value

    def _add(self, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError(f"{self._path} nests deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_YAML_VALUES:
            raise InputError(
                f"{self._path} has more than the limit of {MAX_YAML_VALUES:,} values, "
                "with its aliases followed"
            )

    def _mapping(self, events: Iterator[Any], key: str, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            line, name = event.start_mark.line + 1, self._node(event, events, key, depth + 1)
            if not isinstance(name, str):
                raise InputError(f"{self._path}, line {line}: a key must be a word")
            name = name.strip().lower()[:80]
            full = key if name == "<<" else f"{key}.{name}".lstrip(".")
            value = self._node(next(events), events, full, depth + 1)
            bases = value if isinstance(value, list) else [value]
            if name == "<<" and all(isinstance(base, dict) for base in bases):
                for base in bases:
                    merged = base | merged
            elif name in own:
                raise InputError(f"{self._path}, line {line}: {full} is set twice")
            else:
                own[name], self._lines[bare(full)] = value, line
        taken = {bare(name) for name in own}
        return {name: value for name, value in merged.items() if bare(name) not in taken} | own


def _below_title(text: str, keys: Collection[str]) -> str:
    rows = text.split("\n")
    for index, row in enumerate(rows[:_TITLE_LINES]):
        if title := re.fullmatch(r"(?://|(\w+))[^:=]*|={3,}", row.rstrip()):
            if title[1] and nearest(title[1], keys, 0.75):
                break
            rows[index] = ""
        elif row.strip()[:1] not in ("", "#"):
            break
    return "\n".join(rows)


def _mended(text: str) -> str:
    """What editors and web pages do to YAML, undone where it can mean only one thing."""
    text = re.sub(r"(?m)(^[ \xa0]+|(?<=[:,-])[ \xa0]+)", lambda gap: " " * len(gap[0]), text)
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
    if not re.search(r"(?m)^\t* ", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
    # JSON spells a rare character as two halves, which YAML does not join.
    return _SURROGATES.sub(lambda halves: json.loads(f'"{halves[0]}"'), text)
