"""What lies between the stations' elements."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ..blocks import channel_emulator
from ..errors import InputError

if TYPE_CHECKING:
    from .plan import Plan
    from .remote.settings import RemoteSettings
    from .station import Station

# Each direction's sender and hearer.
DIRECTIONS = {"forward": ("a", "b"), "reverse": ("b", "a")}


class Medium:
    """Connects itself to the antennas of the stations in this process: "a", "b" or both.

    A run calls offer() at station A, start() with that offer at each station (B first), then
    starts the flowgraph. finish() follows if the controller ends, and close() always.
    """

    form = ""  # of the emulator, where there is one

    def __init__(
        self,
        flowgraph: Any,
        plan: "Plan",
        stations: Mapping[str, "Station"],
        remote: "RemoteSettings",
    ) -> None:
        self.blocks: dict[str, Any] = {}  # by direction, the emulator or what stands for it
        self.chains = plan.chains  # the true gains of A's sending and B's hearing, for scoring

    def offer(self) -> dict[str, Any]:
        """What both stations must agree on, as JSON values."""
        return {}

    def start(self, offer: Mapping[str, Any]) -> None:
        """Raises InputError or RunError if the medium cannot be had."""

    def failure(self) -> Exception | None:
        """Why no more samples will cross, if so. It is polled while the link runs."""
        return None

    def counters(self) -> dict[str, int]:
        """Of this process. Those of two stations are added. It is also called after close()."""
        return {}

    def finish(self) -> None:
        """The last report has come. A source that would never end by itself ends now."""

    def close(self) -> None:
        """Frees any block that waits in work(). It comes before the flowgraph's last wait()."""


class LocalEmulator(Medium):
    def __init__(
        self,
        flowgraph: Any,
        plan: "Plan",
        stations: Mapping[str, "Station"],
        remote: "RemoteSettings",
    ) -> None:
        from .station import connect_elements

        super().__init__(flowgraph, plan, stations, remote)
        if len(stations) < 2:
            raise InputError("--station needs a --radio that joins two processes, such as zmq")
        for direction, names in DIRECTIONS.items():
            sender, hearer = (stations[name] for name in names)
            self.blocks[direction] = block = channel_emulator(
                plan.air_channel,
                plan.snr_db,
                plan.scenario.seed,
                direction == "reverse",
                sender.vector_stream,
            )
            connect_elements(flowgraph, sender.antenna_out, block, sender.ports)
            connect_elements(flowgraph, block, hearer.antenna_in, hearer.ports)
        self.form = self.blocks["forward"].form()


def _zmq(*arguments: Any) -> Medium:
    # A scenario reads this table, and a medium reads scenarios.
    from .remote.medium import RemoteEmulator

    return RemoteEmulator(*arguments)


def _usrp(*arguments: Any) -> Medium:
    from .usrp_medium import UsrpMedium

    return UsrpMedium(*arguments)


# Each takes the arguments of Medium.
MEDIA: dict[str, Callable[..., Medium]] = {"emulator": LocalEmulator, "zmq": _zmq, "usrp": _usrp}
