"""The beams that a beamformer stores, and an even spread of them for any array."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from ..common.errors import InputError, SettingError
from ..common.shapes import Complexes, Reals, unit
from .constraint import Constraint

MAX_BEAMS = 1024
USUAL_SPARE = 40
# One check measures the known beams and the new ones in one burst.
MIN_SPARE = 16
WIDE_BEAMS = 2
# A beam with less of its amplitude outside the span of the others would mostly add noise.
_INDEPENDENT = 0.2


@dataclass(frozen=True, eq=False)
class Codebook(Constraint):
    """An array's constraint when its chip switches among stored beams. Array.storing() makes one.

    `beams` are unit rows of what the elements' signals are multiplied by, in either direction.
    `spare` further entries can be rewritten; with none, the whole table is read-only.
    """

    beams: Complexes = field(default_factory=lambda: np.ones((1, 1), complex))
    spare: int = 0
    receives: bool = False  # B's weights are the conjugates, as y = wᴴ x

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, limits: Constraint, beams: Complexes, spare: int) -> "Codebook":
        if 0 < spare < MIN_SPARE or spare < 0:
            raise SettingError("spare_beams", f"is {spare}; it must be 0, or at least {MIN_SPARE}")
        if limits.probes != "auto":
            raise SettingError(
                "weights.probes",
                "cannot be set with a codebook, as training probes with the stored beams",
            )
        plain = Constraint(**{key.name: getattr(limits, key.name) for key in fields(Constraint)})
        beams = beams * plain.live(beams.shape[1])
        if not np.all(np.isfinite(beams)) or not np.all(beams.any(axis=1)):
            raise InputError(
                "each stored beam must be finite, and give weight to an element that is not dead"
            )
        beams, formed = unit(beams), plain.nearest(beams)
        if (fits := np.abs(np.sum(formed.conj() * beams, axis=1))).min() < 0.9995:
            raise InputError(
                f"stored beam {np.argmin(fits)}, counted from 0, has weights that the array's "
                "phase shifters and attenuators cannot form"
            )
        return cls(**vars(plain), beams=formed, spare=spare)

    @property
    def tx_weights(self) -> Complexes:
        """The beams as the w_t of y = w_rᴴ H w_t s, which Paths.gain() takes."""
        return self.beams

    @property
    def rx_weights(self) -> Complexes:
        """The beams as the w_r of y = w_rᴴ H w_t s, which are their conjugates."""
        return self.beams.conj()

    @cached_property
    def stored(self) -> Complexes:
        return self.beams.conj() if self.receives else self.beams

    @property
    def read_only(self) -> bool:
        return not self.spare

    @property
    def free(self) -> bool:
        return super().free and not self.read_only

    def nearest(self, wanted: Complexes) -> Complexes:
        if self.spare:
            return super().nearest(wanted)
        return self.stored[np.argmax(np.abs(wanted @ self.stored.conj().T), axis=-1)]

    def probe_weights(self, size: int) -> Complexes:
        """As few stored beams as span them all. They need not be orthogonal."""
        return self.stored[self._spanning]

    @cached_property
    def _spanning(self) -> list[int]:
        rest, chosen = self.beams, []
        while (sizes := np.linalg.norm(rest, axis=1).round(9)).max() > _INDEPENDENT:
            chosen.append(int(np.argmax(sizes)))
            new = unit(rest[chosen[-1]])
            rest = rest - np.outer(rest @ new.conj(), new)
        return sorted(chosen)


def breadths(beams: Complexes, manifold: Complexes) -> Reals:
    """The gain that each beam has toward nine directions in ten, as a share of the array's."""
    some = manifold[:: -(-len(manifold) // 2048)]
    return np.percentile(np.abs(beams @ some.T) ** 2, 10, axis=1).round(9)


def spread_beams(count: int, manifold: Complexes, limits: Constraint, is_line: bool) -> Complexes:
    """Steered evenly. If there are enough to span the array besides, the first two are wide."""
    size = manifold.shape[1]
    wide = WIDE_BEAMS if count >= limits.live(size).sum() + WIDE_BEAMS else 0
    rates = np.linspace(0.1, 2, 96)[:, None]
    chirps = limits.nearest(np.exp(1j * np.pi * rates * np.arange(size) ** 2 / size))
    chirps = chirps[np.sort(np.unique(breadths(chirps, manifold), return_index=True)[1])]
    widest = np.resize(np.argsort(-breadths(chirps, manifold), kind="stable"), wide)
    if is_line:
        targets = (
            ((np.arange(count - wide) + 0.5) * len(manifold) / (count - wide)).astype(int).tolist()
        )
    else:
        targets, likeness = [0], np.zeros(len(manifold))
        while len(targets) < count - wide:
            likeness = np.maximum(
                likeness, np.abs(manifold @ manifold[targets[-1]].conj()).round(9)
            )
            targets.append(int(np.argmin(likeness)))
    return np.vstack([chirps[widest], limits.nearest(manifold[targets].conj())])
