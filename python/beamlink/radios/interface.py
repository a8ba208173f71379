"""The interfaces that the emulator, the ZeroMQ service and USRPs all implement."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ..channels import Channel
from ..common.errors import InputError
from ..common.shapes import Complexes
from ..mac.radio_settings import Radios
from ..mac.settings import ScheduleSettings
from .zmq.settings import RemoteSettings

# Each direction's transmitting and receiving station.
DIRECTIONS = {"forward": ("a", "b"), "reverse": ("b", "a")}


def user_station(number: int) -> str:
    """The name of an access point's user among the stations of a flowgraph."""
    return "b" if number == 1 else f"b{number}"


def uplink_levels(snrs_db: Sequence[float | None]) -> tuple[list[float], float | None]:
    """Each user's amplitude at the access point, and the SNR there for an amplitude of 1."""
    known = [snr_db for snr_db in snrs_db if snr_db is not None]
    if known and len(known) < len(snrs_db):
        raise InputError(
            "the users share the access point's noise, so either all of them have --snr none, or "
            "none does"
        )
    return [10 ** ((db - max(known)) / 20) for db in known] or [1.0] * len(snrs_db), max(
        known, default=None
    )


class Bench(Protocol):
    """The fields of a scenarios.plan.Plan that a radio reads."""

    scenario: Any
    channel: Channel
    snr_db: float | None
    schedule: ScheduleSettings
    air_channel: Channel
    radios: Radios | None
    latency_samples: int
    chains: tuple[Complexes, Complexes] | None
    users: list[Any]  # a Bench for each user of an access point; otherwise empty

    @property
    def device_rate_hz(self) -> float: ...


class Antenna(Protocol):
    """The parts of a link.station.Station to which a radio connects."""

    ports: int
    vector_stream: bool
    antenna_out: Any
    antenna_in: Any
    sampler: Any


class Port:
    """One station's radio, when the far station may be in another process. Its streams have two
    samples a symbol.

    The pulse shaper's streams go into `sink`, and the burst sampler's come out of `source`. The
    station's clock starts near 0 when the port is made. Keep the port while its flowgraph runs.
    """

    sink: Any
    source: Any
    ports: int  # how many streams each has
    impairments: Any = None  # the emulated impairments that it applies
    all_impairments: Sequence[Any] = ()  # with an access point, those of A and of each user
    device_rate_hz = 0.0  # for the shaper and the sampler; 0 unless it runs in real time

    def attach(self, flowgraph: Any) -> None:
        """Makes the port's inner connections. Call it once, before the flowgraph starts."""

    def now(self) -> float | None:
        """The radio's time in samples, if it keeps real time."""
        return None

    def failure(self) -> Exception | None:
        """The error that has stopped the samples, or None."""
        return None

    def counters(self) -> dict[str, int]:
        return {}

    def levels(self) -> dict[str, Any] | None:
        """The receive gain, and each chain's level over the last second, if it has an ADC."""
        return None

    def gains(self) -> dict[str, Any]:
        """The current gain settings and their ranges, if the radio has any."""
        return {}

    def check_gain(self, way: str, gain_db: float | None) -> None:
        """Raises InputError unless the "transmit" or "receive" side can take this gain."""
        raise InputError(f"only a USRP has a {way} gain; on the emulator, change its SNR instead")

    def set_tx_gain(self, gain_db: float) -> None:
        """Sets a gain that check_gain() has accepted. Any thread may call it."""

    def set_rx_gain(self, gain_db: float | None) -> None:
        """Like set_tx_gain(). None hands the gain to the AGC."""

    def tell_to(self, tell: Callable[[str], None]) -> None:
        """Registers `tell`, which gets a line from any thread when the radio is lost or returns."""

    def complaint(self) -> str | None:
        """What is wrong with the radio or its levels, if anything."""
        return None

    def notes(self) -> list[str]:
        """Notes on the radio for the report, including any complaint()."""
        return []

    def serve(self, mac: Any, plan: Any) -> None:
        """Connects the station's mac_block to the AGC's gain changes, and to any beamformer."""

    def close(self) -> None:
        """Releases any block that waits in work(). Call it before the flowgraph's last wait()."""


class Radio:
    """Carries samples between stations. It connects itself to those in this process: "a", "b" or
    both.

    A run calls offer() at station A, start() with that offer at each station (B first), then
    starts the flowgraph. finish() follows if the controller ends, and close() always.
    """

    on_devices = False  # it keeps real time, on clocks and carriers of its own
    in_flowgraph = False  # its blocks are the channel, so they can be fused, paused and changed
    takes_channel = True  # it runs the plan's channel, and not one that it made itself
    serves_users = False  # it can connect an access point to several users in one flowgraph
    form = ""  # the emulator's algorithm, where there is one

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        self.blocks: dict[str, Any] = {}  # by direction, the emulator or its stand-in
        self.ports: dict[str, Port] = {}  # by station, on a radio that has them
        self.chains = plan.chains  # the true gains of A's TX and B's RX chains, for scoring

    @staticmethod
    def knows_channel(scenario: Any) -> bool:
        """Whether the scenario's channel is the true one, so that a run can be scored."""
        return True

    @staticmethod
    def port(station: str, plan: Any, remote: RemoteSettings, vector_stream: bool) -> Port:
        """Opens a Port for a station that is alone in its process. `plan` is its StationPlan."""
        raise InputError("this radio cannot serve one station alone")

    def offer(self) -> dict[str, Any]:
        """What both stations must agree on, as JSON values."""
        return {}

    def start(self, offer: Mapping[str, Any]) -> None:
        """Starts the radio, or raises InputError or RunError if it is not available."""

    def failure(self) -> Exception | None:
        """The error that has stopped the samples, or None. It is polled while the link runs."""
        return None

    def counters(self) -> dict[str, int]:
        """This process's counts, to be added to the other's. It is also called after close()."""
        return {}

    def finish(self) -> None:
        """Ends any source that would stream for ever. It is called after the last report."""

    def close(self) -> None:
        """Releases any block that waits in work(). Call it before the flowgraph's last wait()."""


def connect_elements(flowgraph: Any, source: Any, sink: Any, ports: int) -> None:
    for port in range(ports):
        flowgraph.connect((source, port), (sink, port))
