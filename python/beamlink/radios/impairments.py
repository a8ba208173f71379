"""The impairments of real radios, such as CFO, phase noise and clipping, for the emulator."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .. import _native
from ..arrays import Array
from ..arrays.calibration import Chains
from ..channels.channel import MAX_SEED
from ..common.compat import Self
from ..config.settings import Need, Settings, option
from ..phy.clocks import SAMPLES_PER_SYMBOL

PRESETS: dict[str, dict[str, float]] = {
    "off": {},
    "shaping": {},
    "all": {
        "carrier_offset": 0.005,
        "clock_ppm": 20,
        "phase_noise_deg": 0.1,
        "start_offset_samples": 3000,
        "chain_gain_db": 2,
        "chain_phase_deg": 180,
        "dc_db": -40,
        "image_db": -35,
        "clip_db": 8,
        "deaf_samples": 500,
    },
}


@dataclass(frozen=True)
class Impairments(Settings):
    """The emulated radios' impairments.

    Setting any of them also turns on the link's pulse shaping, synchronisation and calibration.
    """

    preset: str = option(
        "off",
        "Emulate ideal radios (off), pulse shaping alone (shaping), or typical values of all "
        "impairments (all).",
        flag="impairments",
        choices=PRESETS,
    )
    carrier_offset: float | None = option(
        None,
        "Set the CFO between the stations, as a fraction of the symbol rate.",
        metavar="FRACTION",
        least=-0.15,
        most=0.15,
    )
    clock_ppm: float | None = option(
        None,
        "Make station B's sample clock this many ppm faster (SFO).",
        metavar="PPM",
        least=-100,
        most=100,
    )
    phase_noise_deg: float | None = option(
        None,
        "Set each carrier's RMS phase step per symbol, in degrees.",
        least=0,
        most=10,
        unit="deg",
    )
    start_offset_samples: float | None = option(
        None,
        "Start station B's clock ahead by a random time of up to this many symbols.",
        least=0,
        most=2**20,
    )
    chain_gain_db: float | None = option(
        None,
        "Give each RF chain a random gain error of up to this many dB.",
        least=0,
        most=20,
        unit="dB",
    )
    chain_phase_deg: float | None = option(
        None,
        "Give each RF chain a random phase error of up to this many degrees.",
        least=0,
        most=180,
        unit="deg",
    )
    chain_seed: int | None = option(
        None,
        "Seed the RF chains' errors separately, to emulate a restart. Default: --seed.",
        least=0,
        most=MAX_SEED,
        needs=Need(
            "the RF chains have no errors; add --chain-gain or --chain-phase",
            lambda own, _: own.filled().chain_gain_db or own.filled().chain_phase_deg,
        ),
    )
    dc_db: float | None = option(
        None,
        "Set each RF chain's DC offset, in dB relative to an element's mean power.",
        most=20,
        unit="dB",
    )
    image_db: float | None = option(
        None, "Set the level of the image that IQ imbalance causes, in dB.", most=0, unit="dB"
    )
    clip_db: float | None = option(
        None,
        "Clip each transmitter this many dB above the whole array's mean power.",
        least=-60,
        most=60,
        unit="dB",
    )
    deaf_samples: int | None = option(
        None,
        "Blank each receiver for this many symbols after its station transmits.",
        least=0,
        most=2**30,
    )

    def __bool__(self) -> bool:
        return self != Impairments()

    def of_array(self, array: Array) -> Self:
        """Drops a preset's chain errors for a read-only codebook, which its maker calibrated."""
        if not (self and array.constraint.read_only):
            return self
        gain_db, phase_deg = self.chain_gain_db or 0, self.chain_phase_deg or 0
        return replace(self, chain_gain_db=gain_db, chain_phase_deg=phase_deg)

    def filled(self) -> Self:
        preset = PRESETS[self.preset]
        missing: dict[str, Any] = {
            f.name: preset.get(f.name) for f in fields(self) if getattr(self, f.name) is None
        }
        return replace(self, **missing)


def true_chains(impairments: Impairments, seed: int, station: str, elements: int) -> Chains:
    given = impairments.filled()
    chosen = seed if given.chain_seed is None else given.chain_seed
    rng = np.random.default_rng(np.random.SeedSequence(chosen, spawn_key=(3, ord(station))))
    gains_db, phases_deg = rng.uniform(-1, 1, (2, 2, elements))
    return Chains(
        *10 ** (gains_db * (given.chain_gain_db or 0) / 20)
        * np.exp(1j * np.radians(phases_deg * (given.chain_phase_deg or 0)))
    )


def impaired_radio(
    impairments: Impairments, seed: int, station: str, elements: int, vectors: bool
) -> tuple[Any, Any]:
    """Makes a station's TX and RX impairment blocks. A's clock and carrier are the reference."""
    given, is_b = impairments.filled(), station == "b"
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4, ord(station))))
    # The pulse has unit energy, so a sample has half the power of a symbol.
    amplitude = SAMPLES_PER_SYMBOL**-0.5
    shared = {
        "clock_offset": is_b
        * SAMPLES_PER_SYMBOL
        * (given.start_offset_samples or 0)
        * rng.random(),
        "clock_error": is_b * (given.clock_ppm or 0) * 1e-6,
        "frequency": is_b * (given.carrier_offset or 0) / SAMPLES_PER_SYMBOL,
        "phase_noise": np.radians(given.phase_noise_deg or 0) * amplitude,
        "clip": _size(given.clip_db) * amplitude,
        "turnaround": SAMPLES_PER_SYMBOL * (given.deaf_samples or 0),
        "seed": int(rng.integers(MAX_SEED)),
    }
    blocks: list[Any] = [None]
    for gains in true_chains(impairments, seed, station, elements):
        image, dc = np.exp(2j * np.pi * rng.random(2)) * (_size(given.image_db), _size(given.dc_db))
        faults = _native.radio_faults(
            gains, image=image, dc=dc * amplitude / elements**0.5, **shared
        )
        blocks.append(_native.radio_impairments(faults, blocks[-1], vectors))
    return blocks[1], blocks[2]


def _size(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)
