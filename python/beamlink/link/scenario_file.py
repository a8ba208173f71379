"""Scenario files, in YAML. docs/scenarios.md has the schema."""

from pathlib import Path
from typing import Any

import yaml

from ..arrays.settings import names_a_shape
from ..beams.table import names_a_file
from ..blocks.radio_settings import CALIBRATION_MODES
from ..errors import InputError, SettingError
from ..files import FilePath, read_text
from ..settings import walk
from .scenario import Scenario

FORMAT_VERSION = 1
_MAX_BYTES = 1 << 20
_MAX_DEPTH = 16
_MAX_VALUES = 100_000


def load_scenario(path: FilePath) -> Scenario:
    """Reads a scenario, or the one in a saved JSON report. Its file names count from its folder."""
    text = read_text(path, _MAX_BYTES)
    reader = _Reader(path)
    values = reader.read(text)
    version = values.pop("format_version", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {version}, and this release reads {FORMAT_VERSION}"
        )
    in_report = "scenario" in values and "version" in values
    try:
        scenario = Scenario().updated(values["scenario"] if in_report else values)
        if "snr_db" in values and scenario.budget.power_dbm is not None:
            raise SettingError("snr_db", "cannot go with a link budget, which sets the SNR")
        if names_a_file(scenario.method.name):
            raise SettingError("method", "names code to run, which only --method may do")
    except SettingError as error:
        raise InputError(f"{path}{reader.line_of(error.key)}: {error}") from None
    # A report's names are as they were typed, so they count from the working folder.
    return scenario if in_report else _with_paths_from(Path(path).parent, scenario)


def _with_paths_from(folder: Path, scenario: Scenario) -> Scenario:
    for key, _, details in walk(Scenario):
        if details.is_path:
            section, name = key.split(".")
            value = getattr(getattr(scenario, section), name)
            if value and not _is_no_file(name, value):
                scenario = scenario.updated(
                    {section: {name: str(folder / Path(value).expanduser())}}
                )
    return scenario


def _is_no_file(name: str, value: str) -> bool:
    return (name == "elements" and names_a_shape(value)) or (
        name == "calibration" and value.lower() in CALIBRATION_MODES
    )


class _Reader:
    """Every scalar stays text, for the settings to convert. YAML 1.1 would read 60e9 as text,
    1:0 as sixty and 010 as eight."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._lines: dict[str, int] = {}
        self._values = 0

    def read(self, text: str) -> dict[str, Any]:
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            raise InputError(f"{self._path}{line}: not YAML ({error.problem})") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._path} is not YAML ({str(error).splitlines()[0]})") from None
        except RecursionError:
            raise InputError(f"{self._path} nests deeper than {_MAX_DEPTH}") from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{self._path} must hold keys and values, such as `snr_db: 10`")
        return self._plain(root, "", 0)

    def line_of(self, key: str) -> str:
        while key and key not in self._lines:
            key = key.rpartition(".")[0]
        return f", line {self._lines[key]}" if key else ""

    def _plain(self, node: yaml.Node, key: str, depth: int) -> Any:
        # Aliases are counted each time that they are followed.
        self._values += 1
        if depth > _MAX_DEPTH or self._values > _MAX_VALUES:
            raise InputError(
                f"{self._path} nests deeper than {_MAX_DEPTH}, or has over {_MAX_VALUES} values"
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, f"{key}.{i}", depth + 1) for i, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, line = str(name_node.value).strip().lower()[:80], name_node.start_mark.line + 1
            full = key if name == "<<" else f"{key}.{name}".lstrip(".")
            value = self._plain(value_node, full, depth + 1)
            if name == "<<" and isinstance(value, dict):
                merged |= value
            elif name in own:
                raise InputError(f"{self._path}, line {line}: {full} is set twice")
            else:
                own[name], self._lines[full] = value, line
        return merged | own
