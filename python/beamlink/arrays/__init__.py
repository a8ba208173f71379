"""Antenna arrays: where the elements are, how they answer, and what weights they can form."""

from .array import MAX_ELEMENTS, Array, as_array, directions

__all__ = ["MAX_ELEMENTS", "Array", "as_array", "directions"]
