"""One station's side of beam management: its half of each procedure, and its chains' corrections."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import directions
from ...arrays.calibration import Calibration, Chains
from ...beams import Beams, MethodOptions, tracks
from ...shapes import Complexes, Integers, Reals, energy, unit
from ...training import Measurement, Stations, Trained
from ...training.calibration import calibrate, gain_kept
from ...training.halves import Expect, Found, Half, Probe, Tell
from ...training.nulling import nulled
from ...training.quality import joint_levels, without_noise
from ...training.sounding import ENDS, End
from ...training.table import refining_half, training_half
from ..air import Air
from ..mcs import expected_sinr_db
from ..messages import Ports
from ..settings import FrameSettings
from ..sync.clocks import centred
from ..sync.settings import Radios

ACTIONS = ("train", "refine", "measure", "calibrate", "verify")


@dataclass(frozen=True, eq=False)
class Order:
    """A procedure that station A begins. `beams` are the pairs that it refines or measures."""

    action: str
    options: MethodOptions
    repeats: int = 1
    beams: tuple[Beams, ...] = ()


class Levels(NamedTuple):
    """Of each pair of beams that was measured."""

    sinr_db: Reals
    snr_db: Reals  # of all its taps, as if none did harm


def tell_channel(ports: Ports, air: Air, matrices: Complexes, delays: Integers) -> None:
    ports.event("sounded", time=air.time, matrices=matrices, delays=delays)


class Side:
    """Weights are given as the methods see them: A's as it transmits, and B's as it receives."""

    def __init__(
        self,
        end: End,
        stations: Stations,
        frame: FrameSettings,
        radios: Radios | None,
        one_way: bool,
    ) -> None:
        self.end, self._stations, self._frame, self._one_way = end, stations, frame, one_way
        self.on_channel: Callable[[Complexes, Integers], None] = lambda *_: None
        self._covariance: Complexes | None = None
        self.rewrites_beams, self._toward = stations.rewrites_beams, None
        self._chains = {at: Chains.ones(stations.array(at).size) for at in ENDS}
        self.knows_directions = radios is None or radios.reciprocal
        if radios:
            if radios.calibration:
                self.knows_directions = radios.calibration.knows_directions
                self._apply(radios.calibration.a, radios.calibration.b)
            angles = getattr(radios.settings, f"{end}_toward_deg")
            self._toward = None if angles is None else directions(*angles)

    @property
    def chains(self) -> Chains:
        return self._chains[self.end]

    @property
    def rf_chains(self) -> int:
        return self._stations.array(self.end).rf_chains

    def for_transmitting(self, weights: Complexes) -> Complexes:
        """The reverse channel is the transpose, so B transmits with conj(w)."""
        if self._rounds:
            weights = self._stations.shifters(self.end).settings(weights, transmits=True)
            return weights if self.end == "tx" else weights.conj()
        weights = (weights if self.end == "tx" else weights.conj()).astype(complex)
        if not self._stations.own_clocks:
            return weights
        weights = weights * self.chains.send
        return weights / np.max(np.linalg.norm(weights, axis=-1))

    def for_receiving(self, weights: Complexes) -> Complexes:
        """Several rows keep their scale, which a sweep's slots share."""
        if self._rounds:
            weights = self._stations.shifters(self.end).settings(weights, transmits=False)
            return weights.conj() if self.end == "tx" else weights
        weights = (weights.conj() if self.end == "tx" else weights).astype(complex)
        if not self._stations.own_clocks:
            return weights
        weights = weights * self.chains.hear.conj()
        return unit(weights) if weights.ndim == 1 else weights

    def digital_rows(self, weights: Complexes) -> Complexes:
        """What Slots.measurement() combines several chains by. One chain has no need of it."""
        return self.for_receiving(weights) if self.rf_chains > 1 else weights

    def as_seen(self, covariance: Complexes) -> Complexes:
        """The elements' covariance R as the methods see it: weights w receive the power wᴴ R w."""
        hear = self.chains.hear
        seen = covariance.reshape(len(hear), -1) * np.outer(hear, hear.conj())
        return np.nan_to_num(seen.conj() if self.end == "tx" else seen)

    def note_covariance(self, covariance: Complexes | None) -> None:
        if covariance is not None:
            self._covariance = self.as_seen(covariance)

    def half(self, action: str, options: MethodOptions, own: Complexes) -> Half[Any]:
        """`own` has this side's row of each of the order's beams.

        A's half returns the procedure's result. B's returns the weights that it found, if any.
        """
        stations, knows = self._stations, self.knows_directions
        # A copy would work its probes out again.
        if stations.options is not options or stations.knows_directions != knows:
            self._stations = stations = replace(stations, options=options, knows_directions=knows)
        if action == "train":
            return self._paired(stations, training_half(stations, self.end))
        if action == "refine":
            return self._paired(stations, refining_half(stations, self.end, own[0]))
        if action == "measure":
            return self._measure(own)
        return self._calibrate() if action == "calibrate" else self._verify()

    def levels(self, measured: Measurement) -> Levels:
        if measured.whitened is not None:
            return Levels(
                *joint_levels(measured.whitened, measured.error / max(measured.noise, 1e-30))
            )
        # A path that lies between two taps now will not when it carries frames.
        taps = centred(measured.taps) if self._stations.own_clocks else measured.taps
        taps, noise = without_noise(taps, measured.error), max(measured.noise, 1e-30)
        snr_db = 10 * np.log10(np.maximum(energy(taps, 1) / noise, 1e-3))
        return Levels(expected_sinr_db(self._frame, taps, noise), snr_db)

    @property
    def _rounds(self) -> bool:
        stations = self._stations
        return stations.own_clocks and not stations.array(self.end).constraint.free

    def _apply(self, a: Chains, b: Chains) -> None:
        """The far station's corrections matter too, as they decide what its probes come to."""
        self._chains = {"tx": a, "rx": b}
        at_a, at_b = (self._stations.shifters(at).calibrated(self._chains[at]) for at in ENDS)
        arrays = {"tx_array": at_a.for_methods, "rx_array": at_b.for_methods}
        self._stations = replace(self._stations, **arrays, calibrated=(at_a, at_b))  # type: ignore[arg-type]

    def _paired(self, stations: Stations, training: Half[Found]) -> Half[Trained | Complexes]:
        """Over the air, A learns B's weights only if it tracks. Otherwise they have no entries."""
        if stations.options.nulling:
            training = nulled(stations, self.end, training, lambda: self._covariance)
        found, shared = (yield from training), not stations.over_air or tracks(stations.options)
        if self.end == "rx":
            if found.channel and found.heard:
                self.on_channel(*found.channel)
            if shared:
                yield Tell(found.weights, [float(found.heard), found.feedback_bytes / 8])
            return found.weights
        at_b, facts = np.zeros((len(found.weights), 0)), np.array([found.heard, 0])
        if shared:
            at_b, facts = yield Expect((len(found.weights), stations.rx_array.size), (2,))
        beams, *backups = map(Beams, found.weights, at_b)
        fed_back = 0 if stations.over_air else round(8 * facts[1])
        return Trained(beams, bool(facts[0]), fed_back, tuple(backups))

    def _measure(self, own: Complexes) -> Half[Levels | None]:
        [measured] = yield [Probe("rx", own)]
        if self.end == "rx":
            yield Tell(self.levels(measured))
            return None
        [levels] = yield Expect((2, len(own)))
        return Levels(*levels.real)

    def _calibrate(self) -> Half[Calibration | None]:
        stations, knows = self._stations, self._toward is not None
        own = yield from calibrate(stations, self.end, self.chains, self._toward, self._one_way)
        self._apply(*(self._chains | {self.end: own.chains if own else self.chains}).values())
        corrections = [np.real(self.chains), np.imag(self.chains)]
        # Of a digital array's corrections, B needs to know nothing.
        tells_b = not stations.tx_array.constraint.free
        if self.end == "rx":
            error = np.sqrt(np.mean(own.errors**2)) if own else -1.0
            yield Tell(corrections, [error, float(knows)])
            if tells_b:
                [parts] = yield Expect((2, 2, stations.tx_array.size))
                self._apply(Chains(*(parts[0] + 1j * parts[1])), self.chains)
            return None
        if tells_b:
            yield Tell(corrections)
        parts, facts = yield Expect((2, 2, stations.rx_array.size), (2,))
        self._apply(self.chains, b := Chains(*(parts[0] + 1j * parts[1])))
        if not own or facts[0].real < 0:
            return None
        errors = np.append(own.errors, np.full(int(stations.rx_array.live.sum()), facts[0].real))
        self.knows_directions = knows = knows and bool(facts[1])
        # One way, and with no direction, only the levels were set.
        error_deg = float(np.degrees(np.sqrt(np.mean(errors**2))))
        return Calibration(self.chains, b, knows, error_deg if knows or not self._one_way else None)

    def _verify(self) -> Half[float | None]:
        """The gain in dB that both ends lose because their TX and RX chains differ."""
        kept = yield from gain_kept(self._stations, self.end)
        if self.end == "rx":
            yield Tell(kept)
            return None
        [at_b] = yield Expect(())
        return float(-10 * np.log10(kept * at_b.real)) if kept * at_b.real > 0 else None
