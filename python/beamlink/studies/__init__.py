"""Monte-Carlo sweeps, and the paper's figures."""

from .results import Curve, Point, SweepResult
from .settings import SweepSettings
from .sweep import run_sweep

__all__ = ["Curve", "Point", "SweepResult", "SweepSettings", "run_sweep"]
