"""The checks, in an order in which causes come before their effects."""

import bisect
import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from ....arrays import Array
from ....common.errors import RunError
from ....common.shapes import Complexes
from ....phy.clocks import SAMPLES_PER_SYMBOL
from ..health import rate_to_try
from ..levels import CLIPPING_SHARE, Level, complaint
from ..port import UsrpPort
from ..settings import MAX_CFO_SHARE, UsrpSettings, references_of
from ..stock import blaming
from .beams import fit_one_path
from .bench import Bench
from .probe import Paths

_STREAM_S, _PHASE_S = 2.0, 3.0
_MIN_SHARE = 0.9
_NOISE_SPREAD_DB, _PATH_SPREAD_DB, _BETTER_PORT_DB = 12, 20, 10
_MAX_DRIFT_DEG = 10
_MIN_EXPLAINED = 0.6
_LATENCIES_MS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 500)
_INNER_PORTS = ("CAL", "TERM", "LOCAL")


@dataclass(frozen=True)
class Result:
    status: Literal["ok", "warning", "fault", "skipped"]
    lines: list[str]  # what was found
    causes: list[str] = field(default_factory=list)  # what is wrong, and the likely cure
    figures: dict[str, Any] = field(default_factory=dict)


def _result(lines: list[str], causes: list[str], figures: dict[str, Any]) -> Result:
    return Result("fault" if causes else "ok", lines, causes, figures)


class Checks:
    """Runs the checks. `recordings` gets what each station received: the probe, or else noise."""

    def __init__(
        self, settings: UsrpSettings, rate_hz: float, latency_s: float, arrays: Mapping[str, Array]
    ) -> None:
        self._arrays = arrays
        self._settings, self._rate_hz, self._latency_s = settings, rate_hz, latency_s
        self.recordings: dict[str, Complexes] = {}
        self._noise: dict[str, Any] = {}
        self._paths: dict[tuple[str, str], Paths] = {}
        self._obstacle: str | None = None

    def run(
        self, open_ports: Callable[[], dict[str, UsrpPort]]
    ) -> Generator[tuple[str, Result], None, None]:
        steps = {"rate": self._rate, "noise": self._noise_floors}
        if self._settings.beamformer_a or self._settings.beamformer_b:
            steps["beams"] = self._beams
        steps |= {
            "levels": self._levels,
            "paths": self._all_paths,
            "cfo": self._cfo,
            "phase": self._phase,
        }
        steps |= {"latency": self._latency}
        try:
            self._bench = Bench(open_ports(), self._rate_hz)
        except RunError as error:
            yield "references", Result("fault", [], [str(error)])
            yield from ((key, Result("skipped", ["a device did not open"])) for key in steps)
            return
        yield "references", self._references()
        with self._bench.running():
            for key, step in steps.items():
                try:
                    result = Result("skipped", [self._obstacle]) if self._obstacle else step()
                except RunError as error:
                    result, self._obstacle = Result("fault", [], [str(error)]), "a radio failed"
                yield key, result

    def _references(self) -> Result:
        lines, figures = [], {}
        for name, port in self._bench.ports.items():
            blocks = port.radio.blocks
            clock, pps = (
                blocks.board.get_clock_source(0),
                references_of(blocks.device, self._settings)[1],
            )
            lines.append(f"{name.upper()}: {blocks.names}, {clock} clock, {pps} PPS")
            figures[name] = {"device": blocks.names, "clock_source": clock, "time_source": pps}
        warnings = [text for port in self._bench.ports.values() for text in port.radio.warnings]
        return Result("warning" if warnings else "ok", lines, warnings, figures)

    def _rate(self) -> Result:
        lines, causes, figures = [], [], {}
        streams = self._bench.stream(_STREAM_S)
        for name, port in self._bench.ports.items():
            share, gaps = streams.get(name, (1.0, 0))
            line = f"{name.upper()}: {port.true_rate_hz:.7g} S/s{', resampled' * port.resamples}"
            lines.append(f"{line}, LO {port.lo_offset_hz / 1e3:.7g} kHz off, {gaps} overflows")
            figures[name] = {"sample_rate_hz": port.true_rate_hz, "share": share, "overflows": gaps}
            if gaps or share < _MIN_SHARE:
                rate = rate_to_try(self._rate_hz / SAMPLES_PER_SYMBOL, share)
                causes.append(
                    f"the host is too slow for station {name.upper()}, and reads only "
                    f"{100 * min(share, 1):.0f} % of its samples; try --rate {rate}, or a faster "
                    "USB or Ethernet port"
                )
            if share < _MIN_SHARE:
                self._obstacle = "the host cannot keep up"
        return _result(lines, causes, figures)

    def _noise_floors(self) -> Result:
        lines, causes, figures = [], [], {}
        for name in self._bench.sinks:
            self.recordings[name] = samples = self._bench.capture(name)
            self._noise[name] = floors = _decibels(np.var(samples, axis=1))
            lines.append(f"{name.upper()}: {_listed(floors)} dBFS")
            figures[name] = {"noise_dbfs": _plain(floors)}
            for element in np.flatnonzero(floors < floors.max() - _NOISE_SPREAD_DB):
                causes.append(
                    f"{self._chain(name, element)} has {floors.max() - floors[element]:.0f} dB less "
                    f"noise than element {floors.argmax()}: its receive chain is dead or has no LO, "
                    "unless the other is receiving interference"
                )
        return _result(lines, causes, figures)

    def _beams(self) -> Result:
        """Sweeps each beamformer, and leaves it on its best beam for the checks that follow."""
        bench, fits = self._bench, {}
        ends = [(*way, n) for way in bench.directions for n in way if bench.ports[n].switch]
        # With two beamformers, the first sweep may meet a null of the other's first beam.
        for tx, rx, name in ends[: 2 * (len(ends) > 2)] + ends:
            switch = bench.ports[name].switch
            assert switch
            fit = fit_one_path(self._arrays[name], switch.driver.beams, bench.sweep(tx, rx, name))
            fits[name, "TX" if name == tx else "RX"], bench.beams[name] = fit, fit.best
        lines, causes = [], []
        for (name, way), fit in sorted(fits.items()):
            lines.append(
                f"{name.upper()} {way}: beam {fit.best} is {fit.spread_db:.0f} dB over the median; a "
                f"path at azimuth {fit.azimuth_deg:.0f}°, zenith {fit.zenith_deg:.0f}° explains "
                f"{100 * fit.explained:.0f} %"
            )
            if fit.spread_db < fit.expected_spread_db / 4:
                causes.append(
                    f"station {name.upper()}'s {way} beams are all alike, or none is received; check "
                    "the beamformer's pins, their logic levels and its power"
                )
            elif fit.explained < _MIN_EXPLAINED:
                causes.append(
                    f"station {name.upper()}'s {way} beams do not differ as its codebook says; check "
                    "the order of the pins and of the stored beams, and give the arrays a line of sight"
                )
        figures = {f"{name}_{way.lower()}": asdict(fit) for (name, way), fit in fits.items()}
        return _result(lines, causes, figures) if fits else self._alone()

    def _levels(self) -> Result:
        lines, causes, figures, clips = [], [], {}, False
        for tx, rx in self._bench.directions:
            self.recordings[rx] = samples = self._bench.capture(rx, tx)
            self._paths[tx, rx] = self._bench.probe(tx).paths_in(samples)
            sizes = np.maximum(np.abs(samples.real), np.abs(samples.imag))
            powers, peaks = _decibels(np.var(samples, axis=1)), _decibels(sizes.max(axis=1) ** 2)
            shares = np.mean(sizes >= 0.95, axis=1).tolist()
            levels = list(
                map(Level, _plain(powers), _plain(peaks), _plain(self._noise[rx]), shares)
            )
            lines.append(f"{rx.upper()}: {_listed(powers)} dBFS, with peaks of {_listed(peaks)}")
            figures[rx] = [asdict(level) for level in levels]
            gains = self._bench.ports[rx].radio.source.get_gain_range(0)
            if said := complaint(levels, self._settings.rx_gain_db, gains.start(), gains.stop()):
                causes.append(f"at station {rx.upper()}, {said}")
            clips |= max(shares) > CLIPPING_SHARE
        if not self._paths:
            return self._alone()
        return Result("fault" if clips else "warning" if causes else "ok", lines, causes, figures)

    def _all_paths(self) -> Result:
        lines, figures = [], {}
        causes: list[str] = []
        for (tx, rx), paths in self._paths.items():
            rows = "; ".join(map(_listed, paths.snr_db))
            lines.append(f"{tx.upper()} to {rx.upper()}: SNR {rows} dB")
            figures[f"{tx}_to_{rx}"] = {"snr_db": [_plain(row) for row in paths.snr_db]}
            causes += self._wrong_ports(tx, rx)
        # An antenna on the wrong port also explains why that element transmits nothing.
        for tx, rx in () if causes else self._paths:
            causes += self._missing_paths(tx, rx)
        return _result(lines, causes, figures) if self._paths else self._alone()

    def _wrong_ports(self, tx: str, rx: str) -> Iterator[str]:
        blocks = self._bench.ports[rx].radio.blocks
        source, usual_db = blocks.source, self._paths[tx, rx].snr_db.max(axis=1)
        with blaming(blocks.device):
            used = [source.get_antenna(port) for port in blocks.ports]
            for other in source.get_antennas(0):
                if other.startswith(_INNER_PORTS) or {other} == set(used):
                    continue
                for port in blocks.ports:
                    source.set_antenna(other, port)
                found_db = self._bench.paths(tx, rx).snr_db.max(axis=1)
                for port in blocks.ports:
                    source.set_antenna(used[port], port)
                for element in np.flatnonzero(found_db > usual_db + _BETTER_PORT_DB):
                    # At the edge of what can be found, a path may show on either port.
                    if found_db[element] > 0 or np.isfinite(usual_db[element]):
                        yield (
                            f"{self._chain(rx, element)} has its antenna on port {other}, but "
                            f"receives on {used[element]}; move the cable, or change "
                            "--usrp-rx-antenna"
                        )

    def _missing_paths(self, tx: str, rx: str) -> Iterator[str]:
        snr_db = self._paths[tx, rx].snr_db
        if not np.isfinite(snr_db).any():
            yield (
                f"station {rx.upper()} receives nothing from station {tx.upper()}; check that the "
                "antennas are on the TX/RX ports, and raise --usrp-tx-gain and --usrp-rx-gain"
            )
            return
        for name, verb, chain, axis in (
            (rx, "receives", "receive", 1),
            (tx, "transmits", "transmit", 0),
        ):
            for element in np.flatnonzero(snr_db.max(axis) < snr_db.max() - _PATH_SPREAD_DB):
                yield (
                    f"{self._chain(name, element)} {verb} next to nothing: its cable or antenna "
                    f"is loose, or its {chain} chain is dead"
                )

    def _cfo(self) -> Result:
        if not (found := self._found()):
            return self._alone()
        (tx, rx), settings = found[0], self._settings
        cfo_hz = self._paths[tx, rx].cfo_hz
        ppm = 1e6 * abs(cfo_hz) / (settings.on_air_hz or math.inf)
        symbol_rate_hz, causes = self._rate_hz / SAMPLES_PER_SYMBOL, []
        if abs(cfo_hz) > MAX_CFO_SHARE * symbol_rate_hz:
            causes.append(
                "the link cannot follow that CFO; share a 10 MHz reference, or use a --rate over "
                f"{abs(cfo_hz) / MAX_CFO_SHARE / 1e3:.0f}k"
            )
        elif abs(cfo_hz) > settings.largest_cfo_hz + 1:
            causes.append(
                f"the CFO is more than --reference-ppm {settings.reference_ppm:g} allows; give "
                f"--reference-ppm {math.ceil(0.6 * ppm)}, or --usrp-carrier if there is a converter"
            )
        line = f"{tx.upper()}'s carrier is {cfo_hz:+.0f} Hz from {rx.upper()}'s, which is {ppm:.2f} ppm"
        return _result([line], causes, {"cfo_hz": cfo_hz, "ppm": ppm})

    def _phase(self) -> Result:
        looks: dict[tuple[str, str], list[Paths]] = {way: [] for way in self._found()}
        if not looks:
            return self._alone()
        started_s = time.monotonic()
        while time.monotonic() - started_s < _PHASE_S or min(map(len, looks.values())) < 4:
            for way, seen in looks.items():
                seen.append(self._bench.paths(*way))
        seconds = time.monotonic() - started_s
        lines, causes, figures = [], [], {}
        for (tx, rx), seen in looks.items():
            drifts_deg, excess_deg, (row, column) = _drifts(seen)
            label, max_deg = f"{tx.upper()} to {rx.upper()}", float(drifts_deg.max())
            lines.append(f"{label}: within {max_deg:.1f}° over {seconds:.1f} s")
            figures[f"{tx}_to_{rx}"] = {"drift_deg": drifts_deg.round(2).tolist()}
            for name, moved, steady in (
                (rx, excess_deg[:, column], row),
                (tx, excess_deg[row], column),
            ):
                if moved.max() > _MAX_DRIFT_DEG:
                    causes.append(
                        f"from {label}, the phase of {self._chain(name, moved.argmax())} drifts against "
                        f"that of element {steady}; let the device warm up, keep people and cables "
                        "still, and give its chains one reference or one LO"
                    )
        return _result(lines, causes, figures)

    def _latency(self) -> Result:
        if not self._bench.sources:
            return Result("skipped", ["no station here transmits"])
        index = bisect.bisect(
            _LATENCIES_MS, False, key=lambda ms: not self._bench.late_bursts(ms / 1e3)
        )
        if index == len(_LATENCIES_MS):
            cause = f"bursts come late even {_LATENCIES_MS[-1]} ms ahead: the host is too slow"
            return Result("fault", [], [f"{cause}; lower --rate, or close other programs"])
        min_s, causes = _LATENCIES_MS[index] / 1e3, []
        if min_s > self._latency_s:
            causes.append(
                f"the host is too slow for the link's latency of {1e3 * self._latency_s:g} ms; "
                f"give --latency {2e3 * min_s:g}ms, or close other programs"
            )
        line = f"no burst was late at {1e3 * min_s:g} ms of latency; the modem's processing time adds to that"
        return _result([line], causes, {"least_latency_s": min_s})

    def _found(self) -> list[tuple[str, str]]:
        return [way for way, paths in self._paths.items() if np.isfinite(paths.snr_db).any()]

    def _alone(self) -> Result:
        return Result("skipped", ["no path was found" if self._paths else "it needs both devices"])

    def _chain(self, name: str, element: Any) -> str:
        channel = self._bench.ports[name].radio.blocks.device.channels[element]
        return f"station {name.upper()}'s element {element} (channel {channel})"


def _drifts(looks: list[Paths]) -> tuple[Any, Any, tuple[Any, ...]]:
    """How far each path's phase moved against the strongest's, how much of that noise cannot
    explain, and which the strongest is. A path that was ever lost counts as steady."""
    snr_db = np.min([paths.snr_db for paths in looks], axis=0)
    best = np.unravel_index(snr_db.argmax(), snr_db.shape)
    turns = np.array([paths.products * paths.products[best].conj() for paths in looks])
    drifts_deg = np.degrees(np.ptp(np.unwrap(np.angle(turns), axis=0), axis=0)) / 2
    drifts_deg = np.where(snr_db > snr_db.max() - _PATH_SPREAD_DB, drifts_deg, 0)
    errors_deg = np.max([paths.errors_deg for paths in looks], axis=0)
    return drifts_deg, drifts_deg - 5 * np.hypot(errors_deg, errors_deg[best]), best


def _decibels(powers: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(powers, float))


def _plain(values_db: Any) -> list[float | None]:
    return [round(float(value), 1) if np.isfinite(value) else None for value in values_db]


def _listed(values_db: Any) -> str:
    return ", ".join("none" if value is None else f"{value:.0f}" for value in _plain(values_db))
