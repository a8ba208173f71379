"""What the scripts that GNU Radio Companion generates call, besides the blocks."""

from .variables import array, channel, picked

__all__ = ["array", "channel", "picked"]
