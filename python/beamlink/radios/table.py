"""The choices of --radio."""

from .emulator import LocalEmulator
from .interface import Radio
from .usrp.radio import Usrps
from .zmq.radio import RemoteEmulator

RADIOS: dict[str, type[Radio]] = {"emulator": LocalEmulator, "zmq": RemoteEmulator, "usrp": Usrps}


def radio_named(name: str) -> type[Radio]:
    """For what it can do. A function in the table, which only makes a radio, claims nothing."""
    return RADIOS[name] if isinstance(RADIOS[name], type) else Radio
