"""The report of a link's run, as fields and as text."""

from dataclasses import asdict, dataclass, field
from typing import Any

from .. import _native
from ..mac.settings import mcs_name
from ..scenarios.scenario import Scenario

REPORT_VERSION = 3


@dataclass(frozen=True)
class LinkReport:
    """The result of a run. Print it for a summary, or call as_dict() for what --json gives.

    docs/commands.md#beamlink-link defines each field. The same seed reproduces every field but
    `seconds`, unless USRPs are used.
    """

    error: str | None
    nt: int
    nr: int
    gain_db: float | None
    bound_db: float | None
    snr_db: float | None
    measured_snr_db: float | None
    pad_needed: int | None
    trainings: int
    training_slots: int
    training_share: float
    feedback_bytes: int
    frames: int
    frames_failed: int
    blocks: int | None
    blocks_failed: int | None
    bytes_delivered: int
    sha256: str
    goodput_bps: float
    late_commands: int
    form: str
    emulator_form: str
    samples: int
    air_seconds: float
    seconds: float
    radios: dict[str, Any] | None
    notes: list[str]
    scenario: Scenario
    outage_s: float = 0.0
    rates: dict[str, int] = field(default_factory=dict)
    tracking: dict[str, Any] | None = None
    control: str = "ideal"
    control_share: float = 0.0
    control_frames: dict[str, int] | None = None
    side_channel_bytes: int = 0
    link_up_s: float | None = None
    frames_back: int = 0
    frames_failed_back: int = 0
    bytes_delivered_back: int = 0
    goodput_back_bps: float = 0.0
    rates_back: dict[str, int] = field(default_factory=dict)
    sha256_back: str | None = None
    block: int | None = None
    pad: int | None = None
    evm_db: float | None = None
    datagrams: dict[str, int] | None = None
    harq: bool = False
    increments: int = 0
    increments_back: int = 0
    tx_rf_chains: int = 1
    rx_rf_chains: int = 1
    outages: list[dict[str, float]] = field(default_factory=list)
    clock_s: float = 0.0
    resolution_s: float | None = None
    streams: float = 1.0
    per_stream: list[dict[str, Any]] = field(default_factory=list)
    users_at_once: float = 1.0
    users: list[dict[str, Any]] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": REPORT_VERSION, "version": _native.version, **asdict(self)}

    def __str__(self) -> str:
        frame = self.scenario.frame
        budgeted = self.scenario.budget.power_dbm is not None
        where = "before path loss, by the link budget" if budgeted else "per element"
        if self.scenario.radio_kind.on_devices and self.snr_db is not None:
            where += " at a transmit gain of 20 dB"
        rows = {
            "Link": f"{self.nt} to {self.nr} elements{self._rf_chains()}, "
            f"method {self.scenario.method.name}, {self._mcs_summary()}, "
            f"block {self.block or frame.block} + pad {frame.pad if self.pad is None else self.pad}"
            + ", aligned to the true fading"
            * self.scenario.align_to_fading,
            "Gain": self._gain(),
            "SNR": f"{_in_db(self.snr_db, 'unknown' if self.pad_needed is None else 'no noise')} {where}; "
            f"{_in_db(self.measured_snr_db, 'nothing')} measured after beamforming"
            + " and combining the RF chains" * (self.rx_rf_chains > 1)
            + ("" if self.evm_db is None else f"; EVM {self.evm_db:.1f} dB"),
            "Training": self._training(),
            **({"Tracking": _tracking(self.tracking)} if self.tracking else {}),
            "Frames": f"{self.frames:,} transmitted, {self.frames_failed:,} failed "
            f"({self.frames_failed / max(self.frames, 1):.2%}); "
            + f"{self.increments:,} HARQ increments; " * self.harq
            + f"{self.late_commands} late weight commands; "
            + (f"{scaled_time(self.outage_s)} of outage" if self.outage_s else "no outage"),
            **({"Outages": self._outages()} if self.outages else {}),
            **self._sampling_row(),
            "Delivered": f"{self.bytes_delivered:,} bytes: a goodput of {scaled(self.goodput_bps)}bit/s "
            f"at {scaled(self.scenario.channel.rate_hz)}symbols/s",
            **self._control_rows(),
            "Run": f"{self.samples:,} samples processed in {self.seconds:.2f} s "
            f"({scaled(self.samples / max(self.seconds, 1e-9))}S/s), "
            + (
                "with beams and channel as one filter"
                if self.form == "fused"
                else "with a stream per element"
            ),
        }
        if self.radios:
            rows |= _radio_rows(self.radios, self.scenario.channel.rate_hz)
        if self.datagrams:
            rows["Datagrams"] = ", ".join(
                f"{count:,} {name.replace('_', ' ')}" for name, count in self.datagrams.items()
            )
        if self.blocks:
            rows["Blocks"] = (
                f"{self.blocks:,} transmitted, {self.blocks_failed:,} with errors when equalised "
                "with the true taps"
            )
        lines = [*rows.items(), *self._stream_rows(), *self._user_rows()]
        lines += [("Note", note) for note in self.notes]
        return "\n".join(f"{label:<10} {text}" for label, text in lines)

    def _stream_rows(self) -> list[tuple[str, str]]:
        """A row for each stream, of each stream count that carried a tenth of the frames."""
        rows = [("Streams", f"{self.streams:.2f} on average")] * (self.streams > 1)
        frames = sum(own["frames"] for own in self.per_stream)
        for count in range(2, 5):
            used = [own for own in self.per_stream if own["streams"] == count]
            rows += [
                (
                    f"  {own['stream']} of {count}",
                    f"{own['frames']:,} frames, mostly {own['mcs']}; SINR {_in_db(own['sinr_db'], 'unknown')}",
                )
                for own in used * (10 * sum(own["frames"] for own in used) >= frames)
            ]
        return rows

    def _user_rows(self) -> list[tuple[str, str]]:
        if len(self.users) < 2:
            return []
        at_once = (
            f"{self.users_at_once:.2f} at once on average" if self.users_at_once > 1 else "in turn"
        )
        rows = [("Users", f"{len(self.users)}, served {at_once}")]
        for own in self.users:
            parts = [f"{scaled(own['goodput_bps'])}bit/s"]
            parts += [f"{scaled(own['goodput_back_bps'])}bit/s back"] * bool(
                own["goodput_back_bps"]
            )
            parts += [f"{own['streams']:.2f} streams"] * (own["streams"] > 1)
            parts += [f"mostly {name}" for name in list(own["rates"])[:1]]
            parts += [f"SINR {own['measured_snr_db']:.1f} dB"] if own["measured_snr_db"] else []
            up_s = own["link_up_s"]
            parts += ["no data" if up_s is None else f"link up after {scaled_time(up_s)}"]
            parts += [f"{scaled_time(own['outage_s'])} of outage"] * bool(own["outage_s"])
            rows.append((f"  {own['user']}", "; ".join(parts)))
        return rows

    def _sampling_row(self) -> dict[str, str]:
        if self.resolution_s is None:
            return {}
        text = f"a burst every {scaled_time(self.resolution_s)}, over {scaled_time(self.clock_s)}"
        return {"Sampled": f"{text}; a shorter outage may be missed"}

    def _outages(self) -> str:
        longest = sorted(self.outages, key=lambda outage: -outage["duration_s"])[:3]
        listed = ", ".join(
            f"{scaled_time(outage['duration_s'])} starting at {scaled_time(outage['start_s'])}"
            for outage in sorted(longest, key=lambda outage: outage["start_s"])
        )
        shorter = len(self.outages) - len(longest)
        listed += " on the radio's clock" * self.scenario.radio_kind.on_devices
        return listed + f", and {shorter:,} shorter" * (shorter > 0)

    def _rf_chains(self) -> str:
        a, b = self.tx_rf_chains, self.rx_rf_chains
        return f" with {a} and {b} RF chains" * (max(a, b) > 1)

    def _control_rows(self) -> dict[str, str]:
        rows = {}
        if self.frames_back:
            rows["From B"] = (
                f"{self.bytes_delivered_back:,} bytes: {scaled(self.goodput_back_bps)}bit/s; "
                f"{self.frames_failed_back:,} of {self.frames_back:,} frames failed"
            )
        if counts := self.control_frames:
            up = (
                "the link never came up"
                if self.link_up_s is None
                else f"link up after {scaled_time(self.link_up_s)}"
            )
            incoming = ", ".join(
                f"{count:,} {name}" for name, count in counts.items() if count and name != "sent"
            )
            rows["Control"] = (
                f"{self.control_share:.1%} of the air time; {up}; {counts['sent']:,} control frames "
                f"transmitted; of those expected, {incoming or 'none received'}"
            )
        return rows

    def _mcs_summary(self) -> str:
        frame, counts = self.scenario.frame, self.rates or self.rates_back
        names = list(counts)
        if not names and self.frames:
            return "MCS chosen by station A"
        if len(names) < 2:
            return names[0] if names else mcs_name(*frame.fixed_mcs)
        shares = [f"{counts[name] / sum(counts.values()):.0%} {name}" for name in names[:3]]
        return " / ".join(shares + ["…"] * (len(names) > 3))

    def _gain(self) -> str:
        if self.gain_db is None or self.bound_db is None:
            if self.pad_needed is None:
                return "unknown without the true channel"
            return "none" if self.frames else "not measured, as A transmitted no data frame"
        short = max(self.bound_db - self.gain_db, 0)
        return (
            f"{self.gain_db:.2f} dB, {short:.2f} dB below the upper bound of {self.bound_db:.2f} dB"
            + ", including the path loss" * (self.scenario.budget.power_dbm is not None)
        )

    def _training(self) -> str:
        if self.scenario.genie:
            return "none: --genie gave the method the true channel"
        if self.control == "air" and not self.trainings:
            return "see station A's report" if self.pad_needed is None else "none completed"
        feedback = f", {self.feedback_bytes:,} bytes of feedback" if self.feedback_bytes else ""
        times = "once" if self.trainings == 1 else f"{self.trainings} times"
        times += ", then tracking" if self.tracking else ""
        slots = f"{self.training_slots} slot" + "s" * (self.training_slots != 1)
        return f"{slots}, {times}: {self.training_share:.2%} of the samples{feedback}"


def _tracking(tracking: dict[str, Any]) -> str:
    counts = ", ".join(
        f"{name} {tracking[name]:,}" for name in ("checks", "refinements", "switches")
    )
    fast = (
        f"; {tracking['fast_share']:.0%} of the frames met fading too fast to track"
        if tracking["fast_share"]
        else ""
    )
    return f"beam {counts}; the SINR changes by {tracking['change_db']:.1f} dB per frame{fast}"


def _radio_rows(radios: dict[str, Any], rate_hz: float) -> dict[str, str]:
    rows = {}
    if radios["carrier_offset"] is not None:
        # Adding zero turns a rounded -0.0 into 0.0.
        cfo, sfo = round(radios["carrier_offset"], 5) + 0.0, round(radios["clock_ppm"], 1) + 0.0
        rows["Clocks"] = (
            f"B against A: CFO {cfo:+.3%} of the symbol rate ({cfo * rate_hz:+,.0f} Hz), "
            f"SFO {sfo:+.1f} ppm"
        )
    if (made := radios["calibration"]) and made["error_deg"] is not None:
        rows["Chains"] = (
            f"TX and RX chains calibrated to a phase error of about {made['error_deg']:.1f}° RMS"
        )
    if radios["counters"]:
        rows["Devices"] = ", ".join(
            f"{count} {name.replace('_', ' ')}" for name, count in radios["counters"].items()
        )
    for name, levels in radios.get("levels", {}).items():
        changes = levels["gain_changes"]
        rows[f"Levels {name.upper()}"] = (
            f"{', '.join(map(level_text, levels['chains']))} dBFS, at a receive gain of "
            f"{levels['rx_gain_db']:g} dB{f' (AGC changes: {changes})' * bool(changes)}"
        )
    return rows


def level_text(chain: dict[str, Any]) -> str:
    level = "none" if chain["signal_dbfs"] is None else f"{chain['signal_dbfs']:.0f}"
    return level + (f" ({chain['clipped_share']:.2%} clipped)" if chain["clipped_share"] else "")


def _in_db(value: float | None, otherwise: str) -> str:
    return otherwise if value is None else f"{value:.1f} dB"


def scaled(value: float) -> str:
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value >= 0.9995 * size:
            return f"{value / size:.3g} {prefix}"
    return f"{value:.3g} "


def scaled_time(seconds: float) -> str:
    for prefix, size in (("", 1), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9)):
        if seconds >= size:
            return (
                f"{seconds / size:.4g} {prefix}s"
                if seconds >= 999 * size
                else f"{seconds / size:.3g} {prefix}s"
            )
    return "0 s"
