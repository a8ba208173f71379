"""Channels and their beam pairs' powers, for learning to predict beams."""

from .settings import DatasetSettings
from .store import make_dataset

__all__ = ["DatasetSettings", "make_dataset"]
