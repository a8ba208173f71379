"""Compares methods in the live link, on the same channel and for the same air time."""

from .comparison import CompareSettings, compare_methods
from .result import Comparison

__all__ = ["CompareSettings", "Comparison", "compare_methods"]
