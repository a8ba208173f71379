"""Every method in the live link, on one channel and for the same time."""

from .comparison import CompareSettings, compare_methods
from .result import Comparison

__all__ = ["CompareSettings", "Comparison", "compare_methods"]
