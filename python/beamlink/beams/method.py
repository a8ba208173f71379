"""The types that all beamforming methods share: their options, and the weights they return."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..channels import Paths
from ..common.compat import Self
from ..common.errors import SettingError
from ..common.shapes import Complexes, Flags
from ..config.settings import Need, Settings, link_need, option

MAX_ROUNDS = 100
_IEVD, _REBUILDS = ("ievd", "ievd-training"), ("auto", "rebuild")
_FROM_ANGLES = ("mpg", "fair", "park-pan", "park-pan-star")
_TRAINING = link_need("--genie skips the training; leave out --genie", lambda use: not use.genie)


def _for(what: str, known: tuple[str, ...], trained: tuple[str, ...] = ()) -> Need:
    """The methods that use an option, and those that do so only when they train over the air."""

    def is_met(own: Any, use: Any) -> bool:
        return own.name.lower() in known + trained * bool(use and not use.genie)

    return Need(f"this method does not use it; use --method {what}", is_met)


_ITERATES = _for("ievd, rebuild or auto", _IEVD + _REBUILDS)


def few_slots_pay(elements: int, slots: int) -> bool:
    """Whether few-slots is worthwhile: `rebuild` would take at least four times as many slots."""
    return elements >= max(2 * slots, 33)


def _takes_slots(own: Any, use: Any) -> bool:
    if own.name.lower() != "auto" or not use or own.slots == type(own).slots:
        return own.name.lower() in ("few-slots", "auto")
    return few_slots_pay(use.tx.build().size + use.rx.build().size, own.slots)


class Beams(NamedTuple):
    """Unit weight vectors, [..., nt] and [..., nr]. The link is y = rxᴴ H tx s."""

    tx: Complexes
    rx: Complexes

    def where(self, chosen: Flags, other: "Beams") -> "Beams":
        """`other` for the chosen channels of a batch, and these for the rest."""
        return Beams(*(np.where(chosen[..., None], b, a) for a, b in zip(self, other, strict=True)))

    def formed(self, tx_array: Array, rx_array: Array) -> "Beams":
        """The nearest unit weights that the arrays can form."""
        return Beams(tx_array.constraint.nearest(self.tx), rx_array.constraint.nearest(self.rx))


@dataclass(frozen=True)
class MethodOptions(Settings):
    """The name of a beamforming method, and its options."""

    name: str = option(
        "auto",
        "Choose the beamforming method, such as auto, ievd or mpg, or give your own as "
        "FILE.py:NAME. The method auto suits any channel and tracks it; ievd (iterative "
        "eigenvalue decomposition) suits slow fading, and mpg (multipath grouping) fast fading.",
        metavar="NAME|FILE",
        flag="method",
    )
    rounds: int | None = option(
        None,
        "Run IEVD for this many rounds. Default: 2 in training, 3 on a known channel.",
        least=1,
        most=MAX_ROUNDS,
        needs=_for("ievd, or rebuild or auto on a link that trains", _IEVD, _REBUILDS),
    )
    mu: float | None = option(
        None,
        "Stop IEVD when a round raises the gain by less than this factor, such as 1.05.",
        metavar="FACTOR",
        least=1,
        needs=_ITERATES,
    )
    k: int = option(
        2,
        "Raise the covariance matrix to this power in IEVD's training.",
        least=1,
        most=64,
        needs=_for("ievd on a link that trains, or ievd-training", _IEVD[1:], _IEVD),
    )
    start: str = option(
        "random",
        "Start IEVD from random weights (random), or from each true path in turn (paths).",
        choices=("random", "paths"),
        needs=_for("ievd", _IEVD),
    )
    starts: int = option(
        1,
        "Run IEVD from this many random starts, and keep the best.",
        least=1,
        most=256,
        needs=_for("ievd", _IEVD),
    )
    criterion: str = option(
        "snr",
        "Make IEVD maximise the SNR (snr), or the SINR without an equaliser (sinr).",
        choices=("snr", "sinr"),
        needs=Need(
            "this method does not use it; use --method ievd, rebuild or auto, or add --track",
            lambda own, use: own.track or _ITERATES.is_met(own, use),
        ),
    )
    design_snr_db: float | None = option(
        None,
        "Assume this SNR, in dB, for --criterion sinr. Default: the true SNR.",
        least=-200,
        most=200,
        unit="dB",
        needs=Need(
            "only the SINR criterion uses it; add --criterion sinr",
            lambda own, _: own.criterion == "sinr",
        ),
    )
    grouping: str = option(
        "angle",
        "Make MPG group the paths by their angles (angle), or by a Bartlett spectrum (bartlett).",
        choices=("angle", "bartlett"),
        needs=_for("mpg", ("mpg",)),
    )
    dynamic_range_db: float = option(
        20.0,
        "Make MPG and Park-Pan ignore paths this many dB below the strongest.",
        least=0,
        unit="dB",
        needs=_for("mpg, fair or park-pan", _FROM_ANGLES),
    )
    soundings: int = option(
        4,
        "Measure MPG's and Park-Pan's steering vectors with this many sweeps each way.",
        least=1,
        most=1024,
        needs=_for("mpg, fair or park-pan on a link that trains", (), _FROM_ANGLES),
    )
    repeats: int = option(
        1,
        "Average this many slots for each training probe, which helps weak links.",
        least=1,
        most=1024,
        needs=_TRAINING,
    )

    pairs: bool = option(
        False,
        "Make the sector sweep try every pair of sectors.",
        needs=_for("sector-sweep", ("sector-sweep",)),
    )
    track: bool = option(
        False,
        "Track the path between trainings, and switch to backup paths, as auto does. This is for "
        "the methods that suit slow fading.",
        needs=Need(
            "only a link that trains with a method for slow fading can track; use such a method, "
            "as in `beamlink link --method ievd`, without --genie",
            lambda own, use: (
                use and not use.genie and own.name.lower() not in (*_FROM_ANGLES, "random")
            ),
        ),
    )
    nulling: bool = option(
        False,
        "Null interferers, by measuring them in quiet slots and training for the best SINR.",
        needs=Need(
            "nulling is part of a link's training; use it on a link, without --genie",
            lambda _, use: use and not use.genie,
        ),
    )
    slots: int = option(
        32,
        "Give the few-slots method this many training slots at first. It takes more if the "
        "channel is not sparse.",
        needs=Need(
            "this link does not train with few-slots; use --method few-slots (auto picks it only "
            "with 33 or more elements in all, and twice as many elements as slots)",
            _takes_slots,
        ),
        least=8,
        most=1024,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        # `ievd+starts=8` carries options in the name, so that one sweep can compare them.
        name, *changes = re.split(r"\+(?=[A-Za-z_-]+=)", self.name)
        if changes:
            pairs = (change.partition("=")[::2] for change in changes)
            try:
                changed = replace(self, name=name).updated(
                    {key.replace("-", "_"): value for key, value in pairs}
                )
            except SettingError as error:
                raise SettingError("name", f"is {self.name}, but {error}") from None
            vars(self).update(vars(changed))

    @property
    def is_auto(self) -> bool:
        return self.name.lower() == "auto"

    def designed_for(self, noise: float) -> Self:
        """With the design SNR filled in from a noise variance, unless it was given."""
        if self.design_snr_db is not None:
            return self
        # A copy, as replace() would check every option again between a training and its weights.
        designed = object.__new__(type(self))
        snr_db = -10 * math.log10(min(max(noise, 1e-19), 1e19))
        vars(designed).update(vars(self), design_snr_db=snr_db)
        return designed

    def round_limit(self, training: bool) -> int:
        return self.rounds or (MAX_ROUNDS if self.mu else 2 if training else 3)


@dataclass(frozen=True)
class Method:
    """One entry of the table of methods: how it computes weights, trains and tracks."""

    solve: Callable[[Paths, MethodOptions, np.random.Generator], Beams]
    follows_fading: bool  # the weights depend on the paths' gains, and not on angles alone
    end_rule: Callable[..., Any] | None = None  # if each end needs only its own steering vectors
    native: str = ""  # its twin in C++, for sweeps of the paper's channel
    is_users: bool = False
    version: str = ""  # changes when a user's file does
    # Of a user's method: its training function, or a built-in method's name; and its policy's class.
    training: Callable[..., Any] | str | None = None
    policy: Callable[[], Any] | None = None
