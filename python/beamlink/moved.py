"""Released import paths and names that have moved. This module keeps each of them working."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and those that now hold its names. A package's modules move with it.
MOVED = {
    "blocks.beamformer": "blocks.timed_weights",
    "blocks.clocks": "phy.clocks",
    "blocks.forecast": "mac.forecast",
    "blocks.genie": "channels.genie",
    "blocks.link_settings": "mac.settings",
    "blocks.qt": "gui.views",
    "blocks.radio_settings": "mac.radio_settings",
    "blocks.rates": "mac.mcs",
    "channels.path_files": "channels.formats.path_table channels.formats.sionna",
    "channels.qd": "channels.formats.qd",
    "link.advice": "reporting.advice",
    "link.decoding": "recordings.decoding",
    "link.impairments": "radios.impairments",
    "link.live": "gui",
    "link.media": "radios.interface radios.emulator radios.table",
    "link.outage": "reporting.outage",
    "link.plan": "scenarios.plan",
    "link.plot": "reporting.plot",
    "link.recording": "recordings.recorder",
    "link.recording_format": "recordings.format",
    "link.recording_reader": "recordings.reader",
    "link.remote": "radios.zmq",
    "link.remote.medium": "radios.zmq.radio",
    "link.remote.peer": "link.peer",
    "link.remote.station_b": "link.remote_station",
    "link.report": "reporting.report",
    "link.scenario": "scenarios.scenario",
    "link.scenario_file": "scenarios.file",
    "link.score": "reporting.score",
    "link.soft_usrp": "radios.usrp.soft",
    "link.usrp": "radios.usrp.device",
    "link.usrp_medium": "radios.usrp.radio",
    "link.usrp_settings": "radios.usrp.settings",
    "link.usrp_setup": "radios.usrp.stock radios.usrp.references radios.usrp.tuning "
    "radios.usrp.setup",
    "compat": "common.compat",
    "conversion": "config.conversion",
    "errors": "common.errors",
    "escaping": "common.escaping",
    "figures": "files.figures",
    "host_limits": "common.host_limits",
    "interruption": "common.interruption",
    "limits": "common.limits",
    "names": "common.names",
    "pace": "common.real_time",
    "quantities": "common.quantities",
    "settings": "config.settings",
    "shapes": "common.shapes",
}
RENAMED = {"MEDIA": "RADIOS", "Medium": "Radio", "UsrpMedium": "Usrps"}
RENAMED |= {"rate_name": "mcs_name", "every_rate": "mcs_ladder", "Pace": "RealTimeClock"}
_PREFIX = f"{__package__}."


def _homes(name: str) -> list[str]:
    old = name.removeprefix(_PREFIX) if name.startswith(_PREFIX) else ""
    package, _, module = old.rpartition(".")
    if old in MOVED:
        return [_PREFIX + new for new in MOVED[old].split()]
    return [f"{_PREFIX}{MOVED[package]}.{module}"] if package in MOVED else []


class _Finder:
    """Makes an old module when it is first imported, so that none costs a start anything."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        return ModuleSpec(name, self, is_package=True) if _homes(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        for home in map(importlib.import_module, _homes(module.__name__)):
            names |= {k: v for k, v in vars(home).items() if k[:2] != "__" or k == "__all__"}
        names |= {old: names[new] for old, new in RENAMED.items() if new in names}


def old_attribute(package: str, name: str) -> ModuleType:
    """For a package's __getattr__, as `beamlink.link.plan` needed no import of its own."""
    if not _homes(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


sys.meta_path.append(_Finder())
