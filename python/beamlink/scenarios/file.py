"""Scenario files, in YAML. docs/commands.md#scenarios has the rules."""

import operator
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..arrays.patterns import PATTERNS
from ..arrays.settings import names_a_shape
from ..beams.table import names_a_file
from ..channels.interferers import WAVEFORMS
from ..common.errors import InputError, SettingError
from ..common.names import nearest, spelt
from ..config.settings import walk
from ..files import FilePath
from ..files.documents import check_version
from ..files.yaml_text import YamlFile
from ..mac.radio_settings import CALIBRATION_MODES
from .scenario import Scenario

FORMAT_VERSION = 3


def load_scenario(path: FilePath) -> Scenario:
    """Reads a YAML scenario, or the scenario in a saved JSON report.

    File names in a YAML scenario are relative to its folder, and those in a report to the working
    folder. Raises InputError if the file cannot be read or a setting is bad.
    """
    file = YamlFile(
        path, {"format_version"}.union(*(key.split(".") for key, _, _ in walk(Scenario)))
    )
    values = dict(file.values)
    version = FORMAT_VERSION
    if key := spelt("format_version", values):
        version = check_version(path, values.pop(key), FORMAT_VERSION)
    in_report = "scenario" in values and "version" in values
    try:
        scenario = _scenario(values["scenario"] if in_report else values, in_report)
    except SettingError as error:
        place = file.place("scenario." * in_report + error.key)
        raise InputError(f"{place}: {error}") from None
    # A run of version 1 always aligned to the fading, and its report must give that run again.
    fades = scenario.channel.fading != "static" and not scenario.radio_kind.on_devices
    if in_report and version == 1 and fades:
        scenario = scenario.updated({"align_to_fading": True})
    # Until version 3, a station on a USRP combined its channels into one.
    if in_report and version < 3 and scenario.radio_kind.on_devices:
        scenario = scenario.updated({"tx.rf_chains": 1, "rx.rf_chains": 1})
    # A report keeps file names as they were typed, so they are relative to the working folder.
    return scenario if in_report else _with_paths_from(os.path.dirname(path), scenario)


def _scenario(values: Any, in_report: bool) -> Scenario:
    if not isinstance(values, dict):
        raise SettingError("scenario", "must hold keys and values")
    for key in values:
        if nearest(key, ["format_version"], 0.8) or key == "version":
            raise SettingError(key, "is not a setting; did you mean format_version?")
    scenario = Scenario().updated(values)
    if not in_report and spelt("snr_db", values) and scenario.budget.power_dbm is not None:
        raise SettingError("snr_db", "cannot go with a link budget, which sets the SNR")
    if names_a_file(scenario.method.name):
        raise SettingError("method", "names code to run, which only --method may do, for safety")
    return scenario


def _with_paths_from(folder: str, scenario: Scenario) -> Scenario:
    alone, users = replace(scenario, users=()), []
    files = {key for key, _, details in walk(Scenario) if details.is_path} | {"interferers"}
    for user in scenario.users:
        own = _with_paths_from(folder, alone.updated(user.own))
        found = {key: operator.attrgetter(key)(own) for key in files & user.own.keys()}
        users.append(replace(user, own={**user.own, **found}))
    scenario = replace(scenario, users=tuple(users))
    for key, setting, details in walk(Scenario):
        if details.is_path:
            value = operator.attrgetter(key)(scenario)
            if isinstance(value, str) and value and not _is_no_file(setting.name, value):
                scenario = scenario.updated({key: _located(folder, value)})
    interferers = [
        each
        if each.waveform in WAVEFORMS
        else each.updated({"waveform": _located(folder, each.waveform)})
        for each in scenario.interferers
    ]
    return scenario.updated({"interferers": interferers})


def _located(folder: str, name: str) -> str:
    path = Path(folder, os.path.expanduser(name) if "\0" not in name else name)
    # A scenario from Windows has backslashes.
    other = Path(folder, name.replace("\\", "/"))
    return str(other if os.path.exists(other) and not os.path.exists(path) else path)


def _is_no_file(name: str, value: str) -> bool:
    return (
        (name in ("elements", "codebook") and names_a_shape(value))
        or (name == "pattern" and value in PATTERNS)
        or (name == "calibration" and value.lower() in CALIBRATION_MODES)
    )
