"""Methods that compute beam weights from a known channel, or from a batch of channels."""

from .method import Beams, Method, MethodOptions
from .table import METHODS, find_beams, find_method, register_method, tracks

__all__ = [
    "METHODS",
    "Beams",
    "Method",
    "MethodOptions",
    "find_beams",
    "find_method",
    "register_method",
    "tracks",
]
