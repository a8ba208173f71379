"""From a scenario to a running flowgraph, and from that to a report."""

from .report import LinkReport
from .run import run_link
from .scenario import Scenario
from .scenario_file import load_scenario

__all__ = ["LinkReport", "Scenario", "load_scenario", "run_link"]
