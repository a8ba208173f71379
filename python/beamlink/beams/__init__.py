"""Methods that find weights from a known channel. All of them take batches."""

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
