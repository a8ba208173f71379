"""How a scenario is being run, which decides whether each option has any effect."""

from dataclasses import dataclass
from typing import Any

from ..config.settings import ignored
from .scenario import Scenario
from .users import has_access_point, user_scenario


@dataclass(frozen=True)
class Use:
    """A scenario and how it is run. The scenario's fields can be read from this object too.

    A station that is `alone` emulates no channel.
    """

    scenario: Scenario
    over_air: bool
    alone: bool = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.scenario, name)

    @property
    def on_devices(self) -> bool:
        return self.scenario.radio_kind.on_devices

    @property
    def has_chains(self) -> bool:
        """Whether both ends of some link may have several RF chains."""
        scenario = self.scenario
        links = [user_scenario(scenario, n + 1) for n in range(len(scenario.users))] or [scenario]
        single = ("1",) if self.on_devices else ("1", "auto")
        return any(all(str(end.rf_chains) not in single for end in (s.tx, s.rx)) for s in links)

    @property
    def emulates(self) -> bool:
        return not self.alone and self.scenario.radio_kind.knows_channel(self.scenario)


def use_of(scenario: Scenario) -> Use:
    """Returns the scenario's use under `beamlink link`."""
    is_real = scenario.radio_kind.on_devices and not scenario.schedule.feedback
    usual = "air" if is_real or has_access_point(scenario) else "ideal"
    return Use(scenario, (scenario.control.mode or usual) == "air")


def ignored_options(use: Use) -> list[str]:
    return list(ignored(use.scenario, use).values())
