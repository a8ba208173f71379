"""The emulator, with a steered array at each end, between radios that speak srsRAN's ZeroMQ protocol."""

from .service import Bridge
from .settings import BridgeSettings

__all__ = ["Bridge", "BridgeSettings"]
