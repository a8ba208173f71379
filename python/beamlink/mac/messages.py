"""The MAC's commands to the PHY, and the PHY's reports. docs/blocks.md describes each field."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

from ..common.shapes import Complexes, Integers, Reals
from ..phy.clocks import Timing

Direction = Literal["forward", "reverse"]


@dataclass(eq=False)
class Frames:
    sequences: Integers
    acknowledged: int
    modulation: str
    coding: str
    true_taps: Complexes | None = None
    true_noise: float | None = None
    frame_bytes: int | None = None
    block: int | None = None
    pad: int | None = None
    code_rate: float | None = None
    # Under HARQ, each of `sequences` is a segment, and a frame may hold several.
    segment_slots: Integers | None = None
    segment_starts: Integers | None = None
    segment_lengths: Integers | None = None


@dataclass(eq=False)
class Command:
    """A command for one burst: `count` slots or frames of `length` samples each, from `time` on.

    Under air control, a station fills in only its own side.
    """

    kind: Literal["slots", "capture", "frames", "streams", "symbols"]
    count: int
    length: int
    tx_weights: Complexes | None = None
    rx_weights: Complexes | None = None
    frames: Frames | None = None
    symbols: Complexes | None = None
    tx_count: int | None = None
    first_sequence: int | None = None
    control_bytes: int | None = None  # of the control frame that a capture is for
    spread: int | None = None
    quiet: Integers | None = None  # the slots in which to measure the elements' covariance
    time: int = 0
    timing: Timing | None = None
    address: int | None = None  # in the frames' headers: the number of an access point's user
    user: int | None = None  # whose queue the access point's transmitter takes them from
    # In a burst of streams the slots are spans. `parts` has this station's streams, by number.
    streams: int | None = None
    parts: "dict[int, Command] | None" = None
    tx_streams: int | None = None
    field_gain: float | None = None


@dataclass
class QueueReport:
    packets: int = 0
    frames: int = 0
    ended: bool = False
    direction: Direction = "forward"
    user: int = 0


@dataclass
class ClockReport:
    station: str
    now: int


@dataclass
class WakeReport:
    """Says that a feed has data. On a link that follows the wall clock, `now` is the time."""

    now: int


@dataclass(eq=False)
class BurstReport:
    time: int  # of its command


@dataclass(eq=False)
class SlotsReport(BurstReport):
    taps: Complexes
    noise: Reals
    covariance: Complexes | None = None
    chains: int = 1
    chain_covariance: Complexes | None = None


@dataclass(eq=False)
class CaptureReport(BurstReport):
    samples: Complexes  # [chains, n] if there are several
    covariance: Complexes | None = None


@dataclass(eq=False)
class FramesReport(BurstReport):
    received: Integers
    payload_bytes: Integers
    snr_db: Reals
    places: Integers
    first_tap: int
    taps: Complexes  # with several RF chains, of their best combination
    frequency: Reals | None = None
    bodies: bytes | None = None
    delay_spread: Integers | None = None
    tap_speed: Reals | None = None
    found: Integers | None = None
    starts: Integers | None = None
    bits_per_symbol: Integers | None = None
    codings: Integers | None = None
    evm: Reals | None = None
    chains: int = 1
    equalised_sinr_db: Reals | None = None
    missing_share: Reals | None = None
    buffer_starts: Integers | None = None
    buffer_lengths: Integers | None = None
    block: int | None = None  # of the last frame, as its header has them; 0 is the format's
    pad: int | None = None
    chain_weights: Complexes | None = None  # that combine several RF chains for the best SINR
    blocks: int | None = None  # under --true-taps
    blocks_failed: int | None = None
    field_sinr_db: Reals | None = None  # of one of several streams, in each span that had it

    def missing_shares(self) -> dict[int, float]:
        """Returns the share of each frame's information that is missing, by sequence number."""
        if self.found is None or self.missing_share is None:
            return {}
        return dict(zip(self.found.tolist(), self.missing_share.tolist(), strict=True))


@dataclass(eq=False)
class StreamsReport(BurstReport):
    streams: dict[int, FramesReport]


@dataclass(eq=False)
class BodiesReport(BurstReport):
    bodies: bytes
    blocks: Integers


Report = QueueReport | ClockReport | WakeReport | BurstReport
_Result = TypeVar("_Result")
# A coroutine that pauses until it is sent the next report.
Waiting = Generator[None, Report, _Result]
# A coroutine that pauses until the schedule has advanced, and then checks if it can continue.
Pending = Generator[None, None, _Result]


class Ports(Protocol):
    """The MAC's outputs: commands, packets and events."""

    def command(self, direction: Direction, command: Command) -> None: ...

    def packet(
        self, direction: Direction, packet: bytes, frame_bytes: int | None = None, user: int = 0
    ) -> None:
        """Queues a packet. `frame_bytes` cuts it into shorter frames than the transmitter's own."""

    def event(self, kind: str, *values: Any, **fields: Any) -> None:
        """Publishes an event, with `fields` and those of the commands or reports in `values`."""


_NESTED = Frames, Timing


def fields_of(value: Any) -> dict[str, Any]:
    """Returns the fields of a command or report that are set, with nested ones flattened."""
    fields: dict[str, Any] = {}
    for name, part in vars(value).items():
        if part is None:
            continue
        if type(part) in _NESTED:
            fields |= fields_of(part)
        elif name == "parts" and part:
            fields |= {f"stream_{number}": fields_of(own) for number, own in part.items()}
        else:
            fields[name] = part
    return fields
