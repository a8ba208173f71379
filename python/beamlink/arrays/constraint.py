"""The weights that an array's hardware can form."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common.errors import SettingError
from ..common.shapes import Complexes, Flags, Reals, unit
from ..config.settings import Need, Settings, link_need, option

# Rounding is tried at this many common phases within one phase step.
_COMMON_PHASES = 16
_MAX_LEVELS = 256


@dataclass(frozen=True)
class Constraint(Settings):
    """Hardware limits on an array's weights: phase shifters, attenuators and dead elements.

    By default any amplitude and phase can be formed. Weights always have unit norm.
    """

    phase_only: bool = option(
        False, "Give all elements the same amplitude, and steer by phase alone."
    )
    phase_bits: int | None = option(
        None,
        "Quantise the phase shifters to this many bits. The amplitudes are then equal, unless "
        "there are attenuators. Default: unquantised.",
        least=1,
        most=12,
    )
    attenuator_step_db: float | None = option(
        None,
        "Give each element an attenuator with steps of this many dB.",
        least=0.1,
        most=100,
        unit="dB",
    )
    attenuator_range_db: float = option(
        15.5,
        "Set the attenuators' largest loss, in dB.",
        least=0,
        most=100,
        unit="dB",
        needs=Need(
            "the array has no attenuators; give it an attenuator step",
            lambda own, _: own.attenuator_step_db,
        ),
    )
    dead: tuple[int, ...] = option(
        (), "Switch off these elements, counted from 0.", metavar="N,...", least=0
    )
    probes: str = option(
        "auto",
        "Choose the receive weights that probe the channel during training.",
        choices=("auto", "identity", "dft", "hadamard"),
        needs=link_need("--genie skips the training; leave out --genie", lambda use: not use.genie),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.phase_only and self.attenuator_step_db:
            raise SettingError(
                "phase_only", "cannot be combined with an attenuator step; set only one of them"
            )
        if (
            self.attenuator_step_db
            and self.attenuator_range_db / self.attenuator_step_db >= _MAX_LEVELS
        ):
            raise SettingError(
                "attenuator_step_db",
                f"gives more than {_MAX_LEVELS} levels; use a larger step or a smaller range",
            )
        if self.probes == "identity" and not self.free:
            raise SettingError(
                "probes", "is identity, which needs elements that can be switched off"
            )

    @property
    def free(self) -> bool:
        """Whether the live elements take any weights."""
        return not (self.phase_only or self.phase_bits or self.attenuator_step_db)

    @property
    def stored(self) -> Complexes | None:
        """A codebook's beams [m, n], as weights."""
        return None

    @property
    def read_only(self) -> bool:
        """Whether the array can form only its stored beams."""
        return False

    @property
    def amplitudes(self) -> Reals:
        """The amplitudes that the attenuators can set, from 1 down."""
        if not self.attenuator_step_db:
            return np.ones(1)
        steps = np.arange(int(self.attenuator_range_db / self.attenuator_step_db + 1e-9) + 1)
        return 10 ** (-steps * self.attenuator_step_db / 20)

    def live(self, size: int) -> Flags:
        """Read-only flags for the elements that are not dead."""
        return _live(self.dead, size)

    def nearest(self, wanted: Complexes) -> Complexes:
        """The unit weights w that can be formed with the largest |wᴴ wanted|, near enough."""
        if self.free and not self.dead:
            return np.asarray(unit(wanted), complex)
        live = self.live(wanted.shape[-1])
        weights = np.zeros(wanted.shape, complex)
        if self.free:
            weights[..., live] = unit(wanted[..., live])
        else:
            phases = self._nearest_phases(wanted[..., live])
            weights[..., live] = phases * self._nearest_amplitudes(wanted[..., live], phases)
        return weights

    def probe_weights(self, size: int) -> Complexes:
        """Unit rows [slots, size] whose columns are orthogonal and of equal norm where live."""
        live = self.live(size)
        count = int(live.sum())
        dft_fits = not self.phase_bits or 2**self.phase_bits % count == 0
        kind = self.probes
        if kind == "auto":
            kind = "identity" if self.free else "dft" if dft_fits else "hadamard"
        rows: Complexes
        if kind == "identity":
            rows = np.eye(count)
        elif kind == "dft":
            if not dft_fits:
                raise SettingError(
                    "probes",
                    f"is dft, which {self.phase_bits} bits cannot form on {count} elements; "
                    "use hadamard",
                )
            rows = np.fft.fft(np.eye(count))
        else:
            rows = hadamard(count) + 0j
        probes = np.zeros((len(rows), size), complex)
        probes[:, live] = unit(rows[:, :count])
        return probes

    def _nearest_phases(self, wanted: Complexes) -> Complexes:
        if not self.phase_bits:
            return np.exp(1j * np.angle(wanted))
        # A common phase changes no beam, but it does change what rounding costs.
        count = 2**self.phase_bits
        shifts = np.arange(_COMMON_PHASES)[:, None] / _COMMON_PHASES
        steps = np.round(np.angle(wanted)[..., None, :] * count / (2 * np.pi) + shifts).astype(int)
        tries = np.exp(2j * np.pi * np.arange(count) / count)[steps % count]
        return _best(tries, wanted)

    def _nearest_amplitudes(self, wanted: Complexes, phases: Complexes) -> Reals:
        levels = self.amplitudes[::-1]
        if len(levels) == 1:
            return np.full(wanted.shape, wanted.shape[-1] ** -0.5)
        parts = wanted * phases.conj()
        useful = (parts * np.exp(-1j * np.angle(parts.sum(axis=-1, keepdims=True)))).real
        relative = useful / np.maximum(useful.max(axis=-1, keepdims=True), 1e-300)
        scaled = relative[..., None, :] * 10 ** (np.linspace(-3, 6, 10)[:, None] / 20)
        tries = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, scaled)]
        return _best(unit(tries), useful)


def hadamard(count: int) -> Reals:
    """Unit rows of signs, which any shifter forms, at the cost of a power of two in rows."""
    rows = np.ones((1, 1))
    while len(rows) < count:
        rows = np.block([[rows, rows], [rows, -rows]])
    return rows[:, :count] / np.sqrt(count)


@lru_cache(maxsize=64)
def _live(dead: tuple[int, ...], size: int) -> Flags:
    live = ~np.isin(np.arange(size), dead)
    live.flags.writeable = False
    return live


def _best(tries: Complexes, wanted: Complexes) -> Complexes:
    """Of equal-norm tries [..., m, n], the one most like `wanted` [..., n]."""
    scores = np.abs(np.einsum("...mn,...n->...m", tries.conj(), wanted))
    # Of equals the first, and not the one that rounding favours, so that a common phase repeats.
    scores *= 1 - 1e-10 * np.arange(scores.shape[-1])
    return np.take_along_axis(tries, np.argmax(scores, axis=-1)[..., None, None], axis=-2)[
        ..., 0, :
    ]
