"""From a scenario to a running flowgraph, and from that to a report."""

from .report import LinkReport
from .run import run_link
from .scenario import Scenario

__all__ = ["LinkReport", "Scenario", "run_link"]
