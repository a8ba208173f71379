"""One station's USRP as a Port."""

from typing import Any

from ..interface import Port
from .device import UsrpRadio, open_radios
from .settings import UsrpSettings


class UsrpPort(Port):
    """`sink` takes bursts tagged `tx_time` and `frame_length`. `source` is an endless stream, with
    `rx_time` at its start and after each gap. Either is None if the radio was opened without it.
    """

    def __init__(self, radio: UsrpRadio, elements: int, sample_rate_hz: float) -> None:
        self.radio, self.ports, self.device_rate_hz = radio, elements, sample_rate_hz
        self.sink, self.source = radio.sink, radio.source

    def attach(self, flowgraph: Any) -> None:
        self.radio.connect_messages(flowgraph)

    def now(self) -> float:
        return self.radio.now_s() * self.device_rate_hz

    def failure(self) -> Exception | None:
        return self.radio.error

    def counters(self) -> dict[str, int]:
        return self.radio.counters()


def usrp_port(
    station: str, elements: int, settings: UsrpSettings, sample_rate_hz: float
) -> UsrpPort:
    """Opens the USRP of station "a" or "b", and no other. A software USRP needs `air=NAME`."""
    radio = open_radios(settings, {station: elements}, sample_rate_hz)[station]
    return UsrpPort(radio, elements, sample_rate_hz)
