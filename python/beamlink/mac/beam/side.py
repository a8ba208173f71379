"""One station's side of beam management: its half of each procedure, and its calibration."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import _native
from ...arrays import Array, directions
from ...arrays.calibration import Calibration, Chains
from ...beams import Beams, tracks
from ...common.errors import RunError
from ...common.shapes import Complexes, Reals, energy, unit
from ...phy.slots import Slots
from ...training import Measurement, Stations, Trained
from ...training.calibration import calibrate, gain_kept
from ...training.halves import Expect, Found, Half, Tell, one_way
from ...training.nulling import nulled
from ...training.quality import joint_levels
from ...training.sounding import ARRAY_KEYS, STATION_NAMES, StationName
from ...training.table import training_half
from ..mcs import AMPLE_SINR_DB, expected_sinr_db
from ..messages import SlotsReport
from ..setup import Setup
from ..transport.interface import Order


class Levels(NamedTuple):
    """The SINR and the SNR of each beam pair that was measured."""

    sinr_db: Reals
    snr_db: Reals  # from the power of all taps, ignoring ISI


class Side:
    """Converts between the methods' weights and the radio's, and runs this station's procedures.

    The methods work with A's weights as it transmits, and B's as it receives.
    """

    def __init__(self, station: StationName, setup: Setup) -> None:
        stations, radios = setup.stations, setup.radios
        self.station, self._stations, self._frame = station, stations, setup.frame
        self._one_way, self._toward = setup.schedule.feedback, None
        self._covariance: Complexes | None = None
        self.fixed_weights: Complexes | None = None  # the operator's, in place of any trained ones
        self.is_a, self.is_b = station == "a", station == "b"
        self._chains = {at: Chains.ones(stations.array(at).size) for at in STATION_NAMES}
        self.knows_directions = self._is_reciprocal = radios is None or radios.reciprocal
        if radios:
            if radios.calibration:
                self.knows_directions = radios.calibration.knows_directions
                self._is_reciprocal = True
                self._apply_calibration(radios.calibration.a, radios.calibration.b)
            angles = getattr(radios.settings, f"{ARRAY_KEYS[station]}_toward_deg")
            self._toward = None if angles is None else directions(*angles)

    @property
    def chains(self) -> Chains:
        return self._chains[self.station]

    @property
    def array(self) -> Array:
        return self._stations.array(self.station)

    @property
    def follows_bursts(self) -> bool:
        """Whether any burst received shows the best TX weights, as on a reciprocal digital array."""
        return self.array.is_digital and self._is_reciprocal and not self._one_way

    def from_chain_weights(self, weights: Complexes) -> Complexes:
        """Undoes for_receiving() on a digital array."""
        weights = weights / self.chains.rx.conj()
        return self.array.constraint.nearest(weights.conj() if self.is_a else weights)

    def for_transmitting(self, weights: Complexes) -> Complexes:
        """Returns the radio's TX weights.

        The reverse channel is the transpose, so B uses conj(w).
        """
        if self._quantises_weights:
            weights = self._stations.shifters(self.station).settings(weights, transmits=True)
            return weights if self.is_a else weights.conj()
        weights = (weights if self.is_a else weights.conj()).astype(complex)
        if not self._stations.own_clocks:
            return weights
        weights = weights * self.chains.tx
        return weights / math.sqrt(energy(weights, -1).max())

    def for_receiving(self, weights: Complexes) -> Complexes:
        """Returns the radio's RX weights.

        Several rows are not normalised, as a sweep shares a scale.
        """
        if self._quantises_weights:
            weights = self._stations.shifters(self.station).settings(weights, transmits=False)
            return weights.conj() if self.is_a else weights
        weights = (weights.conj() if self.is_a else weights).astype(complex)
        if not self._stations.own_clocks:
            return weights
        weights = weights * self.chains.rx.conj()
        return unit(weights) if weights.ndim == 1 else weights

    def digital_rows(self, weights: Complexes) -> Complexes:
        """Returns the weights by which Slots.measurement() combines several RF chains."""
        return self.for_receiving(weights) if self.array.rf_chains > 1 else weights

    def as_seen(self, covariance: Complexes) -> Complexes:
        """Converts the elements' covariance to the methods' form R, in which w receives wᴴ R w."""
        rx = self.chains.rx
        seen = covariance.reshape(len(rx), -1) * np.outer(rx, rx.conj())
        return np.nan_to_num(seen.conj() if self.is_a else seen)

    def slots_of(self, report: SlotsReport, count: int) -> Slots:
        chains = self.array.rf_chains
        if report.chains != chains:
            raise RunError(
                f"a receiver block has {report.chains} RF chains, but the controller's array for "
                f"that station has {chains}; give both the same number"
            )
        if report.taps.size != count * chains * (self._frame.format.guard + 1):
            raise RunError(
                "the receiver block and the controller differ in their pad or guard; "
                "give both the same"
            )
        if report.covariance is not None:
            self._covariance = self.as_seen(report.covariance)
        return Slots.of(report)

    def half(self, order: Order, loaded: Beams | None = None) -> Half[Any]:
        """Starts this station's half of a procedure.

        A's half returns the result, and B's the weights that it found, if any.
        """
        stations, options, knows = self._stations, order.options, self.knows_directions
        # Copy only on a change, since a copy has to compute its probes again.
        if stations.options != options or stations.knows_directions != knows:
            self._stations = stations = replace(stations, options=options, knows_directions=knows)
        if order.action == "train":
            return self._train(stations)
        if order.action == "load":
            return self._load(loaded)
        return self._calibrate() if order.action == "calibrate" else self._verify()

    def levels_by_slot(self, slots: Slots, rows: Complexes) -> Reals:
        """Returns each slot's SINR in dB, or where that is ample, its power over the lowest noise.

        Slots with similar noise share one estimate of it. A slot whose beam lets an interferer in
        keeps its own.
        """
        noises = [(noise if noise > 0 else 0) + 1e-30 for noise in slots.noise.tolist()]
        lowest, levels_db = min(noises), np.zeros(len(rows))
        louder = [n for n, noise in enumerate(noises) if noise > 1.5 * lowest]
        quiet = [n for n in range(len(rows)) if n not in louder] if louder else slice(None)
        for own, noise in [(quiet, lowest), *(([n], noises[n]) for n in louder)]:
            sinrs_db, snrs_db = self.levels(slots[own].measurement(self.digital_rows(rows[own]), 1))
            snrs_db += 10 * math.log10(noise / lowest)
            levels_db[own] = np.where(sinrs_db < AMPLE_SINR_DB, sinrs_db, snrs_db)
        return np.minimum(levels_db, 300)

    def levels(self, measured: Measurement) -> Levels:
        if measured.whitened is not None:
            return Levels(
                *joint_levels(measured.whitened, measured.error / max(measured.noise, 1e-30))
            )
        # A path that now lies between two taps will be centred on one before it carries frames.
        taps = _native.receivers_taps(measured.taps, measured.error, self._stations.own_clocks)
        noise = max(measured.noise, 1e-30)
        snr_db = 10 * np.log10(np.maximum(energy(taps, 1) / noise, 1e-3))
        return Levels(expected_sinr_db(self._frame, taps, noise), snr_db)

    @property
    def _quantises_weights(self) -> bool:
        stations = self._stations
        return stations.own_clocks and not stations.array(self.station).constraint.free

    def _apply_calibration(self, a: Chains, b: Chains) -> None:
        """Applies both stations' calibrations. The far one's affects which probes it can form."""
        self._chains = {"a": a, "b": b}
        at_a, at_b = (
            self._stations.shifters(at).calibrated(self._chains[at]) for at in STATION_NAMES
        )
        arrays = {"tx_array": at_a.for_methods, "rx_array": at_b.for_methods}
        self._stations = replace(self._stations, **arrays, calibrated=(at_a, at_b))  # type: ignore[arg-type]

    def _train(self, stations: Stations) -> Half[Trained | Found]:
        """Runs this station's half of a training.

        Under air control, A learns B's weights only if it tracks. Otherwise they are empty.
        """
        training = training_half(stations, self.station)
        if stations.options.nulling:
            training = nulled(stations, self.station, training, lambda: self._covariance)
        if self._one_way:
            training = one_way(stations, self.station, training)
        found, is_shared = (yield from training), not stations.over_air or tracks(stations.options)
        if self.is_b:
            if is_shared:
                yield Tell(found.weights, float(found.found_path))
            return found
        at_b, has_found_path = np.zeros((len(found.weights), 0)), found.found_path
        if is_shared:
            at_b, has_found_path = yield Expect((len(found.weights), stations.rx_array.size), ())
        beams, *backups = map(Beams, found.weights, at_b)
        return Trained(beams, bool(has_found_path), 0, tuple(backups))

    def _load(self, beams: Beams | None) -> Half[Trained | Found]:
        """Loads beams that need no training: station A sends B its weights."""
        if beams:
            yield Tell([beams.rx])
            return Trained(beams, True)
        [rows] = yield Expect((1, self.array.size))
        return Found(rows, True)

    def _calibrate(self) -> Half[Calibration | None]:
        stations, knows = self._stations, self._toward is not None
        own = yield from calibrate(stations, self.station, self.chains, self._toward, self._one_way)
        self._apply_calibration(
            *(self._chains | {self.station: own.chains if own else self.chains}).values()
        )
        self._is_reciprocal |= own is not None and not self._one_way
        corrections = [np.real(self.chains), np.imag(self.chains)]
        # B does not need A's corrections if A's weights are unconstrained.
        tells_b = not stations.tx_array.constraint.free
        if self.is_b:
            error = np.sqrt(np.mean(own.errors**2)) if own else -1.0
            yield Tell(corrections, [error, float(knows)])
            if tells_b:
                [parts] = yield Expect((2, 2, stations.tx_array.size))
                self._apply_calibration(Chains(*(parts[0] + 1j * parts[1])), self.chains)
            return None
        if tells_b:
            yield Tell(corrections)
        parts, facts = yield Expect((2, 2, stations.rx_array.size), (2,))
        self._apply_calibration(self.chains, b := Chains(*(parts[0] + 1j * parts[1])))
        if not own or facts[0].real < 0:
            return None
        errors = np.append(own.errors, np.full(int(stations.rx_array.live.sum()), facts[0].real))
        self.knows_directions = knows = knows and bool(facts[1])
        # A one-way calibration with no known direction sets only the amplitudes.
        error_deg = float(np.degrees(np.sqrt(np.mean(errors**2))))
        return Calibration(self.chains, b, knows, error_deg if knows or not self._one_way else None)

    def _verify(self) -> Half[float | None]:
        """Measures the gain in dB that both stations lose because their TX and RX chains differ."""
        kept = yield from gain_kept(self._stations, self.station)
        if self.is_b:
            yield Tell(kept)
            return None
        [at_b] = yield Expect(())
        return float(-10 * np.log10(kept * at_b.real)) if kept * at_b.real > 0 else None
