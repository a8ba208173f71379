"""The settings that the two stations agree on beforehand."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from .. import _native
from ..beams import find_method
from ..common.compat import Self
from ..common.errors import SettingError
from ..config.settings import Need, Settings, by_name, link_need, option

MODULATIONS: dict[str, int] = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
CODINGS = ("none", "conv", "ldpc", "ldpc-5/8", "ldpc-3/4", "ldpc-13/16", "ldpc-1/4", "nr-ldpc")
NR_LDPC, USUAL_CODE_RATE = "nr-ldpc", 0.5
EQUALISERS = ("mmse", "iterative")
# IEEE 802.11ad's single-carrier MCSs, by their numbers.
MCS = {
    "1": ("bpsk", "ldpc-1/4"),
    "2": ("bpsk", "ldpc"),
    "3": ("bpsk", "ldpc-5/8"),
    "4": ("bpsk", "ldpc-3/4"),
    "5": ("bpsk", "ldpc-13/16"),
    "6": ("qpsk", "ldpc"),
    "7": ("qpsk", "ldpc-5/8"),
    "8": ("qpsk", "ldpc-3/4"),
    "9": ("qpsk", "ldpc-13/16"),
    "10": ("16qam", "ldpc"),
    "11": ("16qam", "ldpc-5/8"),
    "12": ("16qam", "ldpc-3/4"),
    "12.1": ("16qam", "ldpc-13/16"),
    "12.3": ("64qam", "ldpc-5/8"),
    "12.4": ("64qam", "ldpc-3/4"),
    "12.5": ("64qam", "ldpc-13/16"),
}
_SIZES = ("block", "pad", "frame_bytes")
CONTROLS = ("air", "ideal")
MAX_FRAME_SAMPLES = 2**24


class Mcs(NamedTuple):
    """A modulation and coding scheme.

    Only nr-ldpc has a `code_rate`; other codes' rates are fixed.
    """

    modulation: str
    coding: str
    code_rate: float | None = None

    @classmethod
    def of(cls, event: Mapping[str, Any]) -> "Mcs":
        return cls(event["modulation"], event["coding"], event.get("code_rate"))


def mcs_name(modulation: str, coding: str, code_rate: float | None = None) -> str:
    name = modulation if coding == "none" else f"{modulation}+{coding}"
    return f"{name}-{code_rate or USUAL_CODE_RATE:.3g}" if coding == NR_LDPC else name


def _find_mcs(name: object) -> dict[str, Any]:
    """Looks up an MCS by its 802.11ad number, or by its name in a report."""
    text = str(name).lower().removeprefix("mcs").strip()
    names = {mcs_name(m, c): (m, c) for m in MODULATIONS for c in CODINGS}
    if found := re.fullmatch(rf"({'|'.join(MODULATIONS)})\+{NR_LDPC}(?:-([0-9./]+))?", text):
        rate = {"code_rate": found[2]} if found[2] else {}
        return {"modulation": found[1], "coding": NR_LDPC, **rate}
    if pair := (MCS | names).get(text):
        return dict(zip(("modulation", "coding"), pair, strict=True))
    raise SettingError(
        "mcs",
        f"is {str(name)[:30]!r}; use one of {', '.join(MCS)}, or a name such as qpsk+ldpc-3/4 "
        "or 64qam+nr-ldpc-0.7",
    )


def _as_mcs(name: object, given: Mapping[str, Any]) -> dict[str, Any]:
    parts = _find_mcs(name)
    for key, value in parts.items():
        if str(given.get(key, value)).lower() != value:
            raise SettingError("mcs", f"{name} has the {key} {value}, not {str(given[key])[:30]}")
    return parts


def _as_number(code_rate: Any) -> Any:
    """Converts a code rate such as "3/4" to a number, and returns anything else unchanged."""
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([1-9][0-9]{0,8})\s*", str(code_rate))
    return int(found[1]) / int(found[2]) if found else code_rate


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The frame's sizes and its MCS."""

    modulation: str = option(
        "qpsk",
        "Fix the modulation of the data. Default: adaptive, or else qpsk.",
        choices=MODULATIONS,
    )
    block: int = option(
        32,
        "Fix the number of symbols in a block. Default: adaptive, or else 32.",
        least=1,
        most=65536,
    )
    pad: int = option(
        8,
        "Fix the number of zeros after each block, which is the longest echo that is equalised. "
        "Default: adaptive, or else 8.",
        least=0,
        most=4096,
    )
    guard: int = option(
        0,
        "Measure channel delays of up to this many symbols. Default: 0, which chooses it from the "
        "pad, and at least 64.",
        metavar="SYMBOLS",
        least=0,
        most=4096,
    )
    frame_bytes: int = option(
        1024, "Put at most this many bytes of payload in a frame.", least=1, most=65535
    )
    coding: str = option(
        "none",
        "Fix the error-correcting code. The codes conv (convolutional) and ldpc have rate 1/2, "
        "and nr-ldpc (5G NR) has any --code-rate. Default: adaptive, or else none.",
        choices=CODINGS,
    )
    adapt: bool | None = option(
        None,
        "Choose each burst's MCS by link adaptation. Default: on, unless you fix the MCS, "
        "modulation or code.",
    )
    mcs: str | None = option(
        None, "Fix the MCS by its 802.11ad number: 1 to 12, 12.1, or 12.3 to 12.5.", metavar="MCS"
    )
    equaliser: str | None = option(
        None,
        "Choose the equaliser. Default: iterative, but mmse if the code is fixed at none or conv.",
        choices=EQUALISERS,
    )
    adapt_block: bool = option(True, "Adapt each burst's block length, unless --block is given.")
    adapt_pad: bool = option(True, "Adapt each burst's zero padding, unless --pad is given.")
    adapt_frame_bytes: bool = option(
        True, "Shorten the frames on a fast channel, unless --frame-bytes is given."
    )
    code_rate: float | None = option(
        None,
        "Use 5G NR's LDPC code at this code rate, such as 0.75 or 3/4. Default: 1/2 with --coding "
        "nr-ldpc.",
        metavar="FRACTION",
        least=0.2,
        most=0.92,
        needs=Need(
            "link adaptation chooses the code rate; leave out --adapt", lambda own, _: not own.adapt
        ),
    )
    harq: bool | None = option(
        None,
        "Use HARQ: follow a failed frame with further parity bits. This implies --coding nr-ldpc. "
        "Default: on with link adaptation.",
    )

    def __post_init__(self) -> None:
        if self.mcs is not None and str(self.mcs).lower() != "none":
            # `mcs` is shorthand for the modulation and the coding, so only those are stored.
            given = {"modulation": self.modulation, "coding": self.coding}
            given = {
                key: value for key, value in given.items() if value != getattr(FrameSettings, key)
            }
            for key, value in (_as_mcs(self.mcs, given) | {"mcs": None}).items():
                object.__setattr__(self, key, value)
        object.__setattr__(self, "code_rate", _as_number(self.code_rate))
        super().__post_init__()
        if self.coding == "none" and (self.harq or self.code_rate):
            if self.adapts() and not self.code_rate:
                object.__setattr__(self, "adapt", True)
            object.__setattr__(self, "coding", NR_LDPC)
        self._check_coding(self.coding, self.code_rate, self.harq)
        if 0 < self.guard < self.pad:
            raise SettingError("guard", f"is {self.guard}; it must be at least the pad, {self.pad}")
        if self.block * self.pad > MAX_FRAME_SAMPLES:
            raise SettingError("pad", f"times the block must be at most {MAX_FRAME_SAMPLES}")
        if self.frame_samples > MAX_FRAME_SAMPLES:
            raise SettingError(
                "frame_bytes",
                f"makes frames of over {MAX_FRAME_SAMPLES} samples; lower it, or raise the block",
            )

    @staticmethod
    def _check_coding(coding: str, code_rate: object, harq: object) -> None:
        if coding != NR_LDPC and (harq or code_rate):
            raise SettingError(
                "harq" if harq else "code_rate", f"needs the coding {NR_LDPC}, and not {coding}"
            )

    def __str__(self) -> str:
        mcs = "adaptive" if self.adapt else mcs_name(*self.fixed_mcs)
        return f"{mcs}, {self.block}+{self.pad}, {self.frame_bytes} B"

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """Returns a changed copy.

        Giving a size or a part of the MCS fixes it, unless its `adapt` key is given too.
        """
        changes = by_name(type(self), changes)
        if str(changes.get("mcs")).lower() != "none":
            changes |= _as_mcs(changes.pop("mcs"), changes)
        pins = {f"adapt_{size}": False for size in _SIZES if size in changes}
        names_code_rate = str(changes.get("code_rate")).lower() != "none"
        pins |= (
            {"adapt": False} if names_code_rate or {"modulation", "coding"} & set(changes) else {}
        )
        if self.coding != "none" and (names_code_rate or changes.get("harq") is True):
            changes = {"coding": NR_LDPC, **changes}
        # Any coding but nr-ldpc has a fixed code rate, so an earlier code_rate is cleared.
        is_other = str(changes.get("coding", NR_LDPC)).lower().replace("_", "-") != NR_LDPC
        changed = super().updated({**pins, **({"code_rate": None} if is_other else {}), **changes})
        if str(changes.get("coding", "")).lower() == "none":
            self._check_coding("none", changed.code_rate, changed.harq)
        return changed

    @property
    def fixed_mcs(self) -> Mcs:
        """The MCS that is used when link adaptation is off."""
        return Mcs(self.modulation, self.coding, self.nr_code_rate if self.is_nr else None)

    @property
    def is_nr(self) -> bool:
        return self.coding == NR_LDPC

    @property
    def nr_code_rate(self) -> float:
        return self.code_rate or USUAL_CODE_RATE

    def adapts(self, by_default: bool = True) -> bool:
        if self.adapt is None:
            return by_default and (self.modulation, self.coding) == ("qpsk", "none")
        return self.adapt

    @property
    def uses_harq(self) -> bool:
        return self.adapts() if self.harq is None else self.harq

    @property
    def _is_plain(self) -> bool:
        """Whether the MCS is fixed and has no LDPC code. Then, as in the paper, nothing adapts."""
        return not self.adapts() and self.coding in ("none", "conv")

    @property
    def equaliser_in_use(self) -> str:
        return self.equaliser or ("mmse" if self._is_plain else "iterative")

    def picks(self, size: str) -> bool:
        """Whether the link chooses its own `block`, `pad` or `frame_bytes`."""
        is_usual = getattr(self, size) == getattr(FrameSettings, size)
        return getattr(self, f"adapt_{size}") and is_usual and not self._is_plain

    @property
    def picks_any(self) -> bool:
        return any(map(self.picks, _SIZES))

    def for_true_taps(self, is_auto: bool) -> Self:
        """Returns the settings for --true-taps, with fixed sizes and by default a fixed MCS."""
        pins = {f"adapt_{size}": False for size in _SIZES}
        return self.updated(pins | {"adapt": self.adapts(is_auto), "harq": bool(self.harq)})

    def fits(self, modulation: str, coding: str, code_rate: float | None = None) -> bool:
        """Whether a frame at that MCS is within MAX_FRAME_SAMPLES."""
        return self.samples_at(Mcs(modulation, coding, code_rate)) <= MAX_FRAME_SAMPLES

    @property
    def format(self) -> Any:
        return _native.FrameFormat(self.block, self.pad, self.guard)

    @cached_property
    def frame_samples(self) -> int:
        return self._samples(self.fixed_mcs, self.frame_bytes)

    def samples_at(self, mcs: Mcs) -> int:
        return self._samples(mcs, self.frame_bytes)

    def samples_with(
        self, frame_bytes: int, block: int, pad: int, has_address: bool = False
    ) -> int:
        """Returns the samples in a frame of these sizes. A block or pad of 0 means the format's."""
        return self._samples(self.fixed_mcs, frame_bytes, block, pad, has_address)

    def _samples(
        self, mcs: Mcs, frame_bytes: int, block: int = 0, pad: int = 0, has_address: bool = False
    ) -> int:
        bits, rate = MODULATIONS[mcs.modulation], mcs.code_rate or USUAL_CODE_RATE
        return int(
            self.format.frame_samples(frame_bytes, bits, mcs.coding, block, pad, rate, has_address)
        )


@dataclass(frozen=True)
class ScheduleSettings(Settings):
    """When the link trains, acknowledges, idles and stops."""

    frames: int | None = option(
        None,
        "Stop after this many data frames, retransmissions included. HARQ's increments do not "
        "count.",
        least=1,
    )
    run_frames: int = option(
        64,
        "Put at most this many data frames in a burst. Default: 512; 32 with traffic pacing; 64 "
        "with a fixed MCS, no tracking and ideal control.",
        least=1,
        most=1024,
    )
    retrain_frames: int | None = option(
        None,
        "Train again after this many frames; 0 means never. Default: as needed with tracking; "
        "else 256 for slow-fading methods, and never for others.",
        flag="retrain",
        least=0,
    )
    patience: int = option(
        64,
        "Give up after this many bursts without progress. Until then the stations search without "
        "a pause. Default: --give-up decides.",
        least=1,
    )
    pace_samples: int | None = option(
        None,
        "Allow this many symbols for each frame, idling between bursts (traffic pacing). Default: "
        "from --duration.",
        least=1,
        most=2**40,
    )
    align_samples: int | None = option(
        None,
        "Keep each training sweep and frame from crossing a multiple of this many symbols.",
        least=1,
        most=2**40,
    )
    sounding_gap_samples: int | None = option(
        None,
        "Wait this many symbols between MPG's soundings, so that the paths fade anew. Default: 0.",
        least=0,
        most=2**40,
        needs=link_need(
            "this link makes no soundings; use --method mpg, fair or park-pan, without --genie",
            lambda use: find_method(use.method.name).end_rule and not use.genie,
        ),
    )
    feedback: bool = option(
        False,
        "Train in one direction only, for when A cannot receive and B cannot transmit.",
        needs=link_need("--genie skips the training; leave out --genie", lambda use: not use.genie),
    )
    stop_samples: int | None = option(
        None,
        "Stop when the link's clock reaches this many symbols. For a time in seconds, use --duration.",
        least=1,
        most=2**60,
    )
    window_samples: int | None = option(
        None,
        "Let the link transmit for only this many symbols of each --period.",
        least=1,
        most=2**40,
    )
    period_samples: int | None = option(
        None, "Repeat the --window after this many symbols.", least=1, most=2**40
    )
    switch_samples: int = option(
        0,
        "Leave this many symbols for switching beams before each slot and burst. Default: 0, or "
        "the beamformer's own time.",
        least=0,
        most=2**16,
    )
    rewrite_samples: int = option(
        1024,
        "Allow this many symbols for rewriting one beam of a codebook.",
        least=0,
        most=2**22,
        needs=link_need(
            "no array has beams that can be rewritten; add --tx-codebook or --rx-codebook, with "
            "spare beams",
            lambda use: any(end.codebook and end.spare_beams for end in (use.tx, use.rx)),
        ),
    )
    give_up_s: float | None = option(
        None,
        "Give up after this many seconds of link time without progress. Default: 10 until the "
        "link is first up; then 3600, or 30 on USRPs.",
        least=0,
        most=1e6,
        unit="s",
        needs=link_need(
            "--patience, or a lone station's --wait, decides when to give up; use `beamlink link` "
            "without --patience",
            lambda use: not use.alone and use.schedule.patience == ScheduleSettings.patience,
        ),
    )
    data_first: bool = option(
        True,
        "Transmit data on wide beams until the first training has ended.",
        needs=link_need(
            "only an adaptive link under air control has data before training; use --control air, "
            "and do not fix the MCS",
            lambda use: use.over_air and use.frame.adapts(),
        ),
    )
    resolution_s: float | None = option(
        None,
        "Pause at most this many seconds between bursts during a scene. Default: the time to move "
        "2 cm, or turn a fraction of a beamwidth.",
        least=1e-12,
        most=1e6,
        unit="s",
        needs=link_need(
            "the frames are not spread over time; use `beamlink link` with a scene, --duration or "
            "--pace, and without --window",
            lambda use: (
                not (use.alone or use.schedule.window_samples)
                and (use.channel.changes or use.duration_s or use.schedule.pace_samples)
            ),
        ),
    )
    streams: str = option(
        "1",
        "Transmit this many spatial streams, or give auto to adapt their number. Each stream has "
        "its own MCS, and takes an RF chain at both stations.",
        metavar="N|auto",
        choices=("1", "2", "3", "4", "auto"),
        needs=link_need(
            "a station with one RF chain carries one stream; raise both --tx-rf-chains and "
            "--rx-rf-chains",
            lambda use: use.has_chains,
        ),
    )
    multiple_access: str = option(
        "tdma",
        "Serve an access point's users in turn (tdma), or up to four at once (sdma). For sdma the "
        "access point must have several RF chains.",
        choices=("tdma", "sdma"),
        needs=link_need(
            "there is only one user; set --users to 2 or more", lambda use: len(use.users) > 1
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.window_samples is None) != (self.period_samples is None):
            raise SettingError(
                "window_samples", "and the period (--window and --period) must be given together"
            )
        if (self.window_samples or 0) > (self.period_samples or 0):
            raise SettingError(
                "window_samples",
                f"is {self.window_samples}; it must be at most the period, {self.period_samples}",
            )
        if self.window_samples and self.pace_samples:
            raise SettingError(
                "pace_samples",
                "cannot be used with --window, which also times the frames; leave one out",
            )


@dataclass(frozen=True)
class ControlSettings(Settings):
    mode: str | None = option(
        None,
        "Carry acknowledgements and feedback over the air (air), or losslessly and at no cost "
        "(ideal). Default: air with USRPs, --users or `beamlink station`; otherwise, and with "
        "--feedback, ideal.",
        flag="control",
        choices=CONTROLS,
    )
    latency_s: float | None = option(
        None,
        "Set the time that a host takes to react to a burst, in seconds. Default: 0, or --lead on "
        "USRPs.",
        least=0,
        most=10,
        unit="s",
    )
    tdd_period_samples: int = option(
        2**18,
        "Set the longest TDD period, in symbols. Unless you raise it, most periods also last no "
        "more than 33 ms.",
        least=2**14,
        most=2**24,
    )
    link_id: int = option(
        0,
        "Mark the control frames with this number, to tell them from other links'.",
        least=0,
        most=65535,
    )
    loss: float = option(
        0.0,
        "Drop this fraction of the control frames, as a test.",
        metavar="FRACTION",
        flag="control-loss",
        least=0,
        most=1,
    )
