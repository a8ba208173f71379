"""Measures the blocks, the link and the sweeps beside their baselines. docs/speed.md has the method."""

from .report import BenchReport
from .run import BenchSettings, run_bench

__all__ = ["BenchReport", "BenchSettings", "run_bench"]
