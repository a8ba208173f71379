"""From a scenario to a running flowgraph, and from that to a report."""

from functools import partial

from ..moved import old_attribute
from ..reporting.report import LinkReport
from ..scenarios.file import load_scenario
from ..scenarios.scenario import Scenario
from .run import run_link

__all__ = ["LinkReport", "Scenario", "load_scenario", "run_link"]
__getattr__ = partial(old_attribute, __name__)
