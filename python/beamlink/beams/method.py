"""What every method takes and gives."""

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
_TRAINING = link_need("training: no --genie", lambda use: not use.genie)


def _for(what: str, known: tuple[str, ...], trained: tuple[str, ...] = ()) -> Need:
    """The methods that use an option, and those that do so only when they train over the air."""

    def is_met(own: Any, use: Any) -> bool:
        return own.name.lower() in known + trained * bool(use and not use.genie)

    return Need(f"--method {what}", is_met)


_ITERATES = _for("ievd, rebuild or auto", _IEVD + _REBUILDS)


def few_slots_pay(elements: int, slots: int) -> bool:
    """Whether `rebuild`, on both ends' elements, is at least four times as long."""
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
    """A method and its knobs."""

    name: str = option(
        "auto",
        "auto, ievd, nsenga, park-pan, park-pan-star, mpg, fair, rebuild, few-slots, sector-sweep, or FILE.py:NAME",
        flag="method",
    )
    rounds: int | None = option(
        None,
        "IEVD's rounds; by default 2 in training and 3 on a known channel",
        least=1,
        most=MAX_ROUNDS,
        needs=_for("ievd; or in training rebuild or auto", _IEVD, _REBUILDS),
    )
    mu: float | None = option(
        None,
        "IEVD stops when a round raises the gain by less than this factor, say 1.05",
        least=1,
        needs=_ITERATES,
    )
    k: int = option(
        2,
        "the power K of R in IEVD's training",
        least=1,
        most=64,
        needs=_for("ievd in training, or ievd-training", _IEVD[1:], _IEVD),
    )
    start: str = option(
        "random",
        "IEVD starts at random, or from each path in turn",
        choices=("random", "paths"),
        needs=_for("ievd", _IEVD),
    )
    starts: int = option(
        1,
        "IEVD keeps the best of this many random starts",
        least=1,
        most=256,
        needs=_for("ievd", _IEVD),
    )
    criterion: str = option(
        "snr",
        "what IEVD maximises; sinr is for no equaliser",
        choices=("snr", "sinr"),
        needs=Need(
            "--method ievd, rebuild or auto; or --track",
            lambda own, use: own.track or _ITERATES.is_met(own, use),
        ),
    )
    design_snr_db: float | None = option(
        None,
        "the SNR that the SINR criterion assumes; by default the true one",
        least=-200,
        most=200,
        unit="dB",
        needs=Need("--criterion sinr", lambda own, _: own.criterion == "sinr"),
    )
    grouping: str = option(
        "angle",
        "how MPG finds a path's segment",
        choices=("angle", "bartlett"),
        needs=_for("mpg", ("mpg",)),
    )
    dynamic_range_db: float = option(
        20.0,
        "MPG and Park-Pan leave out paths this far below the strongest",
        least=0,
        unit="dB",
        needs=_for("mpg, fair or park-pan", _FROM_ANGLES),
    )
    soundings: int = option(
        4,
        "sweeps each way that measure steering vectors",
        least=1,
        most=1024,
        needs=_for("mpg, fair or park-pan, in training", (), _FROM_ANGLES),
    )
    repeats: int = option(
        1, "slots averaged for each probe, for weak links", least=1, most=1024, needs=_TRAINING
    )

    pairs: bool = option(
        False,
        "the sector sweep tries every pair of sectors",
        needs=_for("sector-sweep", ("sector-sweep",)),
    )
    track: bool = option(
        False,
        "a method for slow fading follows its path, and falls back on others, as auto does",
        needs=Need(
            "a link that trains with a method for slow fading",
            lambda own, use: (
                use and not use.genie and own.name.lower() not in (*_FROM_ANGLES, "random")
            ),
        ),
    )
    nulling: bool = option(
        False,
        "measure the covariance in quiet slots, and train for the best SINR, which nulls interferers",
        needs=Need("a link that trains: no --genie", lambda _, use: use and not use.genie),
    )
    slots: int = option(
        32,
        "of few-slots' first try; it takes more if the channel is not sparse",
        needs=Need(
            "--method few-slots; or auto, with 33 or more elements in all and twice as many as slots",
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
    """A method as the table holds it."""

    solve: Callable[[Paths, MethodOptions, np.random.Generator], Beams]
    follows_fading: bool  # the weights depend on the paths' gains, and not on angles alone
    end_rule: Callable[..., Any] | None = None  # if each end needs only its own steering vectors
    native: str = ""  # its twin in C++, for sweeps of the paper's channel
    is_users: bool = False
    version: str = ""  # changes when a user's file does
    # Of a user's method: its training function, or a built-in method's name; and its policy's class.
    training: Callable[..., Any] | str | None = None
    policy: Callable[[], Any] | None = None
