"""Timed weight changes for an external analogue beamformer on one RF chain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..arrays import Array, as_array
from ..common.errors import InputError, RunError
from ..common.shapes import Complexes
from .messages import Message, read_weight_command
from .python_block import message_block

_PORTS = ("forward", "reverse")


@dataclass(frozen=True, eq=False)
class WeightChange:
    """From `sample` on, the array transmits or receives with these weights.

    `weights` is what each element's signal is multiplied by. For receiving that is the conjugate
    of the command's, as the link combines with y = wᴴ x. An array with b phase bits also gets
    `phase_codes`: code c is a phase of +2π c / 2^b.
    """

    sample: int
    time_s: float
    direction: Literal["send", "hear"]  # the released words for TX and RX
    weights: Complexes
    phase_codes: NDArray[np.int64] | None


class BeamformerDriver(Protocol):
    """What timed_weights needs of your beamformer's driver.

    Both methods are called from one thread, in order of time. An exception ends the run.
    """

    def schedule(self, change: WeightChange) -> None:
        """Queue a change in the hardware."""

    def commit(self, until_sample: int) -> None:
        """No other change will come before this sample, so a batch can be written out now."""


def slot_starts(command: Message, transmits: bool) -> list[int]:
    """The sample at which each slot or frame begins, and the last ends, on the station's clock.

    The frames before a TRN field share their weights, so they count as one slot.
    """
    step = command.get("samples_per_symbol", 1)
    if not transmits:
        step = command.get("rx_step", step)
    first = command.get("tx_at" if transmits else "rx_at", command["time"] * step)
    # Keep the integer part separate, as a radio's sample count may be too large for a float.
    whole, part = int(first), first % 1
    count, length = command.get("count", 1), command["length"]
    offsets = [slot * length for slot in range(count + 1)]
    if trn_count := command.get("trn_count"):
        offsets = [0, *(offsets[-1] + n * command["trn_length"] for n in range(trn_count + 1))]
    return [whole + round(part + offset * step) for offset in offsets]


class timed_weights(message_block):
    """Turns the controller's commands into the weight changes of station "a" or "b".

    The controller's `forward` and `reverse` go to the ports of those names. Each change goes out
    on `changes` and to the driver, as soon as its command comes. `sample_rate_hz` is that of the
    station's stream: the radio's, or with no radio the symbol rate.

    After a failure the block hands over nothing more, keeps it in `error`, and calls `on_error`
    with it, which should stop the flowgraph. attach() sees to that.
    """

    def __init__(
        self,
        array: Array | int,
        station: str,
        sample_rate_hz: float,
        driver: BeamformerDriver | None = None,
        on_error: Callable[[Exception], None] | None = None,
    ) -> None:
        if station not in ("a", "b"):
            raise InputError(f"the station is {station!r}; it must be a or b")
        if not 0 < sample_rate_hz < math.inf:
            raise InputError(f"the sample rate is {sample_rate_hz}; it must be above 0")
        for method in () if driver is None else ("schedule", "commit"):
            if not callable(getattr(driver, method, None)):
                raise InputError(f"the driver, a {type(driver).__name__}, has no {method}()")
        message_block.__init__(self, "timed_weights", "changes")
        self._array = as_array(array)
        self._tx_port = "forward" if station == "a" else "reverse"
        self._rate_hz = sample_rate_hz
        self._driver = driver
        self._on_error = on_error
        self._last: tuple[str, Complexes] | None = None
        self.error: Exception | None = None
        self._rejected = 0
        self._handle("forward", self.handle_forward)
        self._handle("reverse", self.handle_reverse)

    def attach(self, flowgraph: Any, controller: Any = None) -> None:
        """Connects it to a controller, and has a failure stop the flowgraph.

        With no controller it serves as run_link's `prepare`, and a failure is the report's error.
        """
        for port in _PORTS:
            flowgraph.msg_connect(controller or flowgraph.controller, port, self, port)
        tell = self._on_error

        def end_run(error: Exception) -> None:
            if controller is None:
                flowgraph.sink.error = error
            else:
                flowgraph.stop()
            if tell:
                tell(error)

        self._on_error = end_run

    def rejected_messages(self) -> int:
        """The number of malformed commands so far, which are logged and have no effect."""
        return self._rejected

    def handle_forward(self, message: Any) -> None:
        self._take([("forward", message)])

    def handle_reverse(self, message: Any) -> None:
        self._take([("reverse", message)])

    def _take(self, messages: list[tuple[str, Any]]) -> None:
        # GNU Radio keeps no order between ports, so all that waits on either is taken and sorted.
        while waiting := [port for port in _PORTS if not self.empty_p(pmt.intern(port))]:
            messages += [(port, self.delete_head_nowait(pmt.intern(port))) for port in waiting]
        if self.error:
            return
        timed = [(port, c) for port, message in messages if (c := self._read(port, message))]
        try:
            for port, command in sorted(timed, key=lambda entry: entry[1]["time"]):
                self._hand_over(port, command)
        except Exception as error:
            self._fail(error)

    def _read(self, port: str, message: Any) -> Message | None:
        try:
            return read_weight_command(message, self._key(port))
        except ValueError as error:
            self._reject(port, str(error))
            return None

    def _reject(self, port: str, problem: str) -> None:
        self._rejected += 1
        gr.logger(self.name()).error(f"ignored a message on '{port}': {problem}")

    def _key(self, port: str) -> str:
        return "tx_weights" if port == self._tx_port else "rx_weights"

    def _hand_over(self, port: str, command: Message) -> None:
        transmits = port == self._tx_port
        *starts, end = slot_starts(command, transmits)
        count = len(starts)
        weights, size = np.asarray(command[self._key(port)], complex), self._array.size
        if weights.size not in (size, size * count):
            problem = f"timed_weights got {weights.size} weights for {size} elements"
            # In the first command it means that the controller has another array.
            if self._last is None:
                raise RunError(problem)
            self._reject(port, problem)
            return
        for change in self._changes(transmits, starts, weights.reshape(-1, size)):
            fields = {key: value for key, value in vars(change).items() if value is not None}
            self._publish("changes", fields)
            self._drive("schedule", change)
        self._drive("commit", end)

    def _changes(
        self, transmits: bool, starts: list[int], rows: Complexes
    ) -> Iterator[WeightChange]:
        direction: Literal["send", "hear"] = "send" if transmits else "hear"
        bits = self._array.constraint.phase_bits
        for sample, weights in zip(starts, rows if transmits else rows.conj(), strict=False):
            if self._last and self._last[0] == direction and np.array_equal(self._last[1], weights):
                continue
            self._last = direction, weights.copy()
            codes = None
            if bits:
                steps = np.round(np.angle(weights) * 2**bits / (2 * np.pi)).astype(np.int64)
                codes = np.where(weights == 0, 0, steps % 2**bits)
            yield WeightChange(sample, sample / self._rate_hz, direction, weights, codes)

    def _drive(self, method: str, argument: Any) -> None:
        try:
            if self._driver is not None:
                getattr(self._driver, method)(argument)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"the beamformer's driver failed in {method}(): {type(error).__name__}: {error}"
            ) from error

    def _fail(self, error: Exception) -> None:
        # GNU Radio would end this thread alone, and leave the flowgraph hanging.
        self.error = error
        if self._on_error:
            self._on_error(error)
        else:
            gr.logger(self.name()).error(str(error))
