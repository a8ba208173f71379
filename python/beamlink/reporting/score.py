"""Scores a link's events against the true channel, which the stations never see."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..blocks.messages import Message
from ..channels import Channel
from ..common.shapes import Complexes, Reals, unit
from ..mac.settings import mcs_name
from .losses import Losses
from .outage import Outages
from .radio_state import RadioState
from .stream_tally import StreamTally
from .tracking_state import TrackingState
from .traffic import Tally, Traffic
from .truth import Truth


class History:
    """Keeps at most `max_points` evenly spaced points of a series of any length."""

    def __init__(self, max_points: int) -> None:
        self.points: list[Any] = []
        self._max_points, self._seen, self._stride = max_points, 0, 1

    def extend(self, points: Sequence[Any]) -> None:
        self.points += points[-self._seen % self._stride :: self._stride]
        self._seen += len(points)
        while len(self.points) > self._max_points:
            self.points, self._stride = self.points[::2], 2 * self._stride


class Score:
    """Totals of a link's events, kept as running sums so that memory does not grow with the run."""

    def __init__(self, channel: Channel | None, rx_chains: int = 1, station: str = "a") -> None:
        """Without a `channel`, as on real radios, it counts frames but computes no gain.

        `station` names the station whose stopwatch times the outages.
        """
        self._truth = channel and Truth(channel, rx_chains)
        self.chains: tuple[Complexes, Complexes] | None = (
            None  # the true gains of A's TX and B's RX
        )
        self.radio, self.tracking, self.outages = RadioState(), TrackingState(), Outages(station)
        self._traffic, self._offset = Traffic(), 0
        self.mcs_counts: Counter[str] = Counter()  # of the frames transmitted
        self.mcs_counts_back: Counter[str] = Counter()
        self.streams = {"forward": StreamTally(), "reverse": StreamTally()}
        self.layouts: Counter[tuple[int, int]] = Counter()  # frames by (block, pad); 0 is default
        self.losses, self.losses_back = Losses(), Losses()
        self.carried = History(2000)  # of (time on the air, bytes delivered so far)
        self.sinrs_db = History(4000)  # of the frames that B found
        self._gain_sum = self._bound_sum = self._snr_sum = 0.0
        self._evm_sum = 0.0
        self._scored = self._unscored = self._snr_count = self._evm_count = 0
        self.frames = self.frames_failed = self.increments = self.bytes_delivered = 0
        self.blocks = self.blocks_failed = self.frames_on_search_beams = 0
        # Totals from B to A, under the keys `count`, `arrived`, `increments` and `bytes`.
        self.back: Counter[str] = Counter()
        self.restarts: list[Message] = []
        self.trainings = self.slots = self.training_samples = self.feedback_bytes = 0
        self.tap_powers: Reals = np.zeros(1)  # after beamforming, summed over the frames
        self.history = History(2000)  # of (time, gain, bound)
        self.training_times = History(200)
        self.last_run: Message = {}
        self.last_streams: dict[int, Complexes] = {}  # A's weights, in the last burst of several
        self.last_report: Message = {}
        self.last_taps: tuple[Message, Message] = (
            {},
            {},
        )  # the last burst with measured taps, and its report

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
        """The mean error power over the signal power, from the first frame of each burst."""
        return self._evm_sum / max(self._evm_count, 1)

    def add(self, event: Message) -> None:
        self.radio.add(event)
        self.tracking.add(event)
        self.outages.add(event, self._offset)
        if tally := self._traffic.tally(event):
            self._count(tally, event)
        if event["kind"] == "sent" and event.get("streams", 1) > 1:
            others = self.last_streams if event["stream"] else {}
            weights = event["tx_weights"] * (1 if self.chains is None else self.chains[0])
            self.last_streams = others | {event["stream"]: unit(weights)}
        if event["kind"] in ("trained", "tracked"):
            self.training_samples += event["samples"]
            self.feedback_bytes += event["feedback_bytes"]
        if event["kind"] == "trained":
            self.trainings += 1
            self.training_times.extend([event["time"]])
            self.slots += event["slots"]
        elif (
            event["kind"] == "sent"
            and self._truth
            and "rx_weights" in event
            and not event.get("stream")
        ):
            self.last_run = event | self._at_the_antennas(event)
            self._score_run(self._truth, self.last_run)
        elif event["kind"] == "received_back":
            self.losses_back.add(event)
        elif event["kind"] == "link" and event["state"] == "restarted":
            self.restarts, self._offset = [*self.restarts[-15:], event], event.get("offset", 0)
        elif event["kind"] == "received":
            self.last_report = event
            if len(event.get("taps", ())) and event["arrived"] and not event.get("stream"):
                self.last_taps = self.last_run, event
            self.losses.add(event)
            self.blocks += event.get("blocks", 0)
            self.blocks_failed += event.get("blocks_failed", 0)
            start, length = event["time"] - event["idle"], event["length"]
            self.carried.extend([(start + event["count"] * length, self.bytes_delivered)])

    def _count(self, tally: Tally, event: Message) -> None:
        self.streams[tally.direction].add(tally, event)
        if tally.mcs and tally.frames:
            mcs_counts = self.mcs_counts if tally.direction == "forward" else self.mcs_counts_back
            mcs_counts[mcs_name(*tally.mcs)] += tally.frames
        if tally.direction == "reverse":
            self.back.update(count=tally.frames, arrived=tally.frames - tally.failed)
            self.back.update(increments=tally.increments, bytes=tally.bytes)
            return
        self.frames += tally.frames
        self.frames_failed += tally.failed
        self.increments += tally.increments
        self.bytes_delivered += tally.bytes
        self.frames_on_search_beams += tally.frames * (event.get("pair") == 0)
        if tally.frames:
            self.layouts[event.get("block", 0), event.get("pad", 0)] += tally.frames
        self._add_snrs(event)

    def _add_snrs(self, event: Message) -> None:
        self._snr_sum += float(np.sum(10 ** (event["snr_db"].astype(float) / 10)))
        self._snr_count += len(event["snr_db"])
        self.sinrs_db.extend(event["snr_db"].tolist())
        # Only a burst's first EVM is used: --trace measures the others, and must not change the
        # mean.
        evm = np.asarray(event.get("evm", ()))
        if len(known := evm[np.isfinite(evm)]):
            self._evm_sum += float(known[0]) * len(evm)
            self._evm_count += len(evm)

    def _at_the_antennas(self, run: Message) -> Message:
        """The weights times the chains' true gains, at unit norm, which shape the real beams."""
        if self.chains is None:
            return {}
        tx, rx = run["tx_weights"] * self.chains[0], run["rx_weights"] * self.chains[1].conj()
        return {"tx_weights": unit(tx), "rx_weights": unit(rx)}

    def _score_run(self, truth: Truth, run: Message) -> None:
        """Scores some of a burst's frames. Each stands for all since the last one scored."""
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
