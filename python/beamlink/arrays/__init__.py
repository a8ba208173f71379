"""Antenna arrays: where the elements are, how they respond, and what weights they can form."""

from .array import MAX_ELEMENTS, Array, as_array
from .constraint import Constraint
from .geometry import directions
from .settings import ArraySettings

__all__ = ["MAX_ELEMENTS", "Array", "ArraySettings", "Constraint", "as_array", "directions"]
