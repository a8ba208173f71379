"""Scores a link's events against the true channel, which the stations never see."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..blocks.messages import Message
from ..channels import Channel
from ..mac.settings import Mcs, mcs_name
from ..shapes import Complexes, Reals, unit
from .losses import Losses
from .outage import Outage
from .radio_state import RadioState
from .tracking_state import TrackingState
from .truth import Truth


class History:
    """An even sample of a series of any length."""

    def __init__(self, most: int) -> None:
        self.points: list[Any] = []
        self._most, self._seen, self._stride = most, 0, 1

    def extend(self, points: Sequence[Any]) -> None:
        self.points += points[-self._seen % self._stride :: self._stride]
        self._seen += len(points)
        while len(self.points) > self._most:
            self.points, self._stride = self.points[::2], 2 * self._stride


def _begun(event: Message) -> int:
    """The frames of a burst. Under HARQ, an increment is none."""
    return int(event["begun" if "begun" in event else "count"])


def _failed(event: Message) -> int:
    """Under HARQ, a frame has failed only if it must be transmitted from its start again."""
    return int(event.get("failed", event["count"] - event["arrived"]))


class Score:
    """Running sums, so that memory does not grow with the run."""

    def __init__(self, channel: Channel | None, rx_chains: int = 1) -> None:
        """With no channel, as on real radios, it only counts."""
        self._truth = channel and Truth(channel, rx_chains)
        self.chains: tuple[Complexes, Complexes] | None = None  # A's true sending, B's true hearing
        self.radio, self.tracking, self.outage = RadioState(), TrackingState(), Outage()
        self.rates: Counter[str] = Counter()  # of the frames sent
        self.rates_back: Counter[str] = Counter()
        self.layouts: Counter[tuple[int, int]] = Counter()  # a block and a pad; 0 is the format's
        self.losses, self.losses_back = Losses(), Losses()
        self.carried = History(2000)  # of (time on the air, bytes delivered so far)
        self._gain_sum = self._bound_sum = self._snr_sum = 0.0
        self._evm_sum = 0.0
        self._scored = self._unscored = self._snr_count = self._evm_count = 0
        self.frames = self.frames_failed = self.increments = self.bytes_delivered = 0
        self.blocks = self.blocks_failed = self.frames_on_search_beams = 0
        # `count`, `arrived`, `increments` and `bytes` from B to A
        self.back: Counter[str] = Counter()
        self.heard: Counter[str] = Counter()  # `arrived` and `bytes`, as this station received them
        self.restarts: list[Message] = []
        self.trainings = self.slots = self.training_samples = self.feedback_bytes = 0
        self.tap_powers: Reals = np.zeros(1)  # behind the beams, summed over the frames
        self.history = History(2000)  # of (time, gain, bound)
        self.training_times = History(200)
        self.last_run: Message = {}
        self.last_report: Message = {}

    @property
    def gain(self) -> float:
        return self._gain_sum / max(self._scored, 1)

    @property
    def bound(self) -> float:
        return self._bound_sum / max(self._scored, 1)

    @property
    def measured_snr(self) -> float:
        return self._snr_sum / max(self._snr_count, 1)

    @property
    def evm(self) -> float:
        """As a share of the power, from the first frame of each burst."""
        return self._evm_sum / max(self._evm_count, 1)

    def add(self, event: Message) -> None:
        self.radio.add(event)
        self.tracking.add(event)
        if event["kind"] in ("trained", "tracked"):
            self.training_samples += event["samples"]
            self.feedback_bytes += event["feedback_bytes"]
        if event["kind"] == "trained":
            self.trainings += 1
            self.training_times.extend([event["time"]])
            self.slots += event["slots"]
        elif event["kind"] == "sent":
            self.rates += Counter({mcs_name(*Mcs.of(event)): _begun(event)})
            self.frames_on_search_beams += _begun(event) * (event.get("pair") == 0)
            self.layouts[event.get("block", 0), event.get("pad", 0)] += event["count"]
            if self._truth and "rx_weights" in event:
                self.last_run = event | self._at_the_antennas(event)
                self._score_run(self._truth, self.last_run)
        elif event["kind"] == "sent_back":
            self.rates_back += Counter({mcs_name(*Mcs.of(event)): _begun(event)})
        elif event["kind"] == "received_back":
            self.losses_back.add(event)
            begun = _begun(event)
            self.back.update(count=begun, arrived=begun - _failed(event), bytes=event["bytes"])
            self.back.update(increments=event.get("increments", 0))
        elif event["kind"] in ("listened", "listened_back"):
            self.heard.update({key: event[key] for key in ("arrived", "bytes")})
            if event["kind"] == "listened":
                self._add_snrs(event)
        elif event["kind"] == "link" and event["state"] == "restarted":
            self.restarts = [*self.restarts[-15:], event]
        elif event["kind"] == "link" and event["state"] == "down":
            if event["station"] == "a" and event["waiting"] and self.bytes_delivered:
                self.outage.note_link_down(event["time"])
        elif event["kind"] == "received":
            self.last_report = event
            self.losses.add(event)
            self.frames += _begun(event)
            self.frames_failed += _failed(event)
            self.increments += event.get("increments", 0)
            self.blocks += event.get("blocks", 0)
            self.blocks_failed += event.get("blocks_failed", 0)
            self.bytes_delivered += event["bytes"]
            self._add_snrs(event)
            start, length = event["time"] - event["idle"], event["length"]
            self.outage.add(event["time"], length, event["arrivals"])
            self.carried.extend([(start + event["count"] * length, self.bytes_delivered)])

    def _add_snrs(self, event: Message) -> None:
        self._snr_sum += float(np.sum(10 ** (event["snr_db"].astype(float) / 10)))
        self._snr_count += len(event["snr_db"])
        # Every burst has its first, so that the mean does not change with --trace.
        evm = np.asarray(event.get("evm", ()))
        if len(known := evm[np.isfinite(evm)]):
            self._evm_sum += float(known[0]) * len(evm)
            self._evm_count += len(evm)

    def _at_the_antennas(self, run: Message) -> Message:
        """The weights as the chains leave them, at unit norm: the beams' shapes."""
        if self.chains is None:
            return {}
        tx, rx = run["tx_weights"] * self.chains[0], run["rx_weights"] * self.chains[1].conj()
        return {"tx_weights": unit(tx), "rx_weights": unit(rx)}

    def _score_run(self, truth: Truth, run: Message) -> None:
        """A frame that is scored stands for those since the last one."""
        stride = truth.stride(run["time"], self._scored)
        places = np.arange(max(stride - 1 - self._unscored, 0), run["count"], stride)
        self._unscored += run["count"]
        if not len(places):
            return
        count, self._unscored = self._unscored, 0
        times = run["time"] + run["length"] * places + run["length"] // 2
        times, gains, bounds, tap_powers = truth.behind(run["tx_weights"], run["rx_weights"], times)
        if (more := len(tap_powers) - len(self.tap_powers)) > 0:
            self.tap_powers = np.pad(self.tap_powers, (0, more))
        self.tap_powers[: len(tap_powers)] += count * tap_powers
        self.history.extend(list(zip(times, gains, bounds, strict=True)))
        self._gain_sum += count * sum(gains) / len(times)
        self._bound_sum += count * sum(bounds) / len(times)
        self._scored += count
