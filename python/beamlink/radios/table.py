"""The choices of --radio."""

from .emulator import LocalEmulator
from .interface import Radio
from .usrp.radio import Usrps
from .zmq.radio import RemoteEmulator

RADIOS: dict[str, type[Radio]] = {"emulator": LocalEmulator, "zmq": RemoteEmulator, "usrp": Usrps}


def radio_named(name: str) -> type[Radio]:
    """The class whose flags describe a radio. A factory function gets Radio's defaults."""
    return RADIOS[name] if isinstance(RADIOS[name], type) else Radio
