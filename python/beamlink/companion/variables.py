"""The values of GRC's variable blocks, from their parameters by name.

GRC evaluates these as the user types, so a bad value turns red with its own message.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..arrays import Array, ArraySettings, Constraint, as_array
from ..channels import Channel, Room, with_blockers
from ..channels.sources import ChannelSettings
from ..common.errors import SettingError
from ..config.settings import describe
from ..directions import DirectionFinder, FinderSettings
from ..directions.steering import USUAL_SIDELOBE_DB, Steering
from ..link import Scenario, load_scenario
from ..mac.radio_settings import RadioSettings
from ..radios.usrp.settings import UsrpSettings
from ..scenarios.plan import make_plan
from ..scenarios.users import has_access_point

Values = Mapping[str, Any]


def picked(values: Values, names: str) -> Values:
    """The parameters that a block's chosen form uses."""
    return {name: values[name] for name in names.split()}


def array(shape: str, values: Values) -> Array:
    """`values` are those of ArraySettings and its Constraint, and `rows`, `columns` or `file`."""
    rest = dict(values)
    if shape == "panel":
        rest["elements"] = f"{rest.pop('rows')}x{rest.pop('columns')}"
    elif shape == "file":
        rest |= {"elements": _needed("file", rest.pop("file")), "offsets": rest["offsets"] or None}
    elif shape == "positions":
        _needed("positions", rest["positions"])
    else:
        rest["elements"] = str(rest["elements"])
    if not rest.get("codebook"):
        rest = {key: value for key, value in rest.items() if key not in ("codebook", "spare_beams")}
    rest["variant"] = rest.get("variant") or None
    weights = _take_section(rest, Constraint)
    return ArraySettings().updated(rest | {"weights": weights}).build()


def channel(model: str, values: Values) -> Channel:
    """`values` are those of ChannelSettings and its Room, the arrays, and a list of paths."""
    rest = dict(values)
    tx, rx, seed = rest.pop("tx"), rest.pop("rx"), rest.pop("seed")
    normalise = rest.pop("normalise", True)
    if seed < 0:
        raise SettingError("seed", f"is {seed}; it must be at least 0")
    rest["blockers"] = rest["blockers"] or ()
    if model == "list":
        keys = ("gains", "delays_samples", "omega_tx", "omega_rx")
        gains, delays, omega_tx, omega_rx = map(rest.pop, keys)
        blockers = ChannelSettings(blockers=rest.pop("blockers")).blockers
        settings = ChannelSettings().updated(rest)
        listed = Channel.from_paths(gains, delays, omega_tx, omega_rx, tx, rx)
        fading = settings.build(1, 1, seed).fading
        return with_blockers(listed.with_fading(fading), blockers, settings.rate_hz)
    if model == "file":
        rest |= {"rays": _needed("rays", rest["rays"]), "link": rest["link"] or None}
        rest |= {key: rest.get(key) or None for key in ("axes", "variable")}
    elif model == "room":
        _needed("size_m", rest["size_m"])
        room = _take_section(rest, Room)
        rest["room"] = room
    built = ChannelSettings().updated(rest).build(tx, rx, seed, normalise)
    # A flowgraph has no report to hold them.
    for note in built.notes:
        warnings.warn(note, stacklevel=2)
    return built


class Radios(Scenario):
    """A scenario that serves for its radios alone."""

    def __str__(self) -> str:
        return "USRPs" if self.radio_kind.on_devices else "emulated"


def radios(kind: str, values: Values) -> Radios:
    """`values` are those of RadioSettings and Impairments, the symbol rate and the seed."""
    rest = dict(values)
    changes = {"radios": _take_section(rest, RadioSettings)}
    if kind == "usrp":
        usrp = {key: value for key, value in _take_section(rest, UsrpSettings).items() if value}
        return Radios(radio="usrp").updated(changes | {"usrp": usrp, "channel": rest})
    seed = rest.pop("seed")
    return Radios(seed=seed).updated(changes | {"impairments": rest})


class ScenarioFile:
    """The parts of a scenario file that blocks take. With no file, the command's defaults.

    With an access point, `users` has a `channel` and an `snr_db` for each user.
    """

    def __init__(self, path: str = "", changes: Values | None = None) -> None:
        self._name = Path(path).name or "the defaults"
        self.scenario = (load_scenario(path) if path else Scenario()).updated(changes or {})
        usual = "air" if has_access_point(self.scenario) else "ideal"
        self.plan = plan = make_plan(self.scenario, only=self.scenario.control.mode or usual)
        self.users = plan.users
        self.channel, self.frame, self.snr_db = plan.channel, plan.frame, plan.snr_db
        self.radios = Radios(**vars(self.scenario)) if plan.radios else None

    def __str__(self) -> str:
        return self._name


def _take_section(values: dict[str, Any], section: type) -> dict[str, Any]:
    return {s.name: values.pop(s.name) for s in describe(section) if s.name in values}


def _needed(key: str, value: Any) -> Any:
    if value is None or not len(value):
        raise SettingError(key, "is empty")
    return value


def steering(given: Array | int, taper: Any, sidelobe_db: float, nulls_deg: Any) -> Steering:
    """GRC hides the sidelobes' field for a taper that has no use for it, and keeps its value."""
    has_level = isinstance(taper, str) and taper in ("chebyshev", "taylor")
    return Steering(given, taper, sidelobe_db if has_level else USUAL_SIDELOBE_DB, nulls_deg)


def can_find(given: Array | int, *options: Any) -> bool:
    """`options` are those of FinderSettings, in order. It raises what is wrong with them."""
    return bool(DirectionFinder(given, **vars(FinderSettings(*options))))


def elements(given: Array | int) -> int:
    return as_array(given).size


def chains(radios: Scenario | None, station: str, given: Array | int) -> int:
    return (radios or Scenario()).usrp.chains(station, elements(given))
