"""Other transmitters, as one station's array receives them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import directions
from ..errors import InputError, SettingError
from ..files import read_bytes
from ..settings import Settings, option
from ..shapes import Complexes, Reals

WAVEFORMS = ("noise", "tone")


@dataclass(frozen=True)
class Interferer(Settings):
    """A plane wave on one station's array."""

    azimuth_deg: float = option(30.0, "where it comes from", least=-360, most=360, unit="deg")
    zenith_deg: float = option(90.0, "90 is level with the array", least=0, most=180, unit="deg")
    power_db: float = option(
        20.0, "at an element, over the signal before array gain", least=-100, most=80, unit="dB"
    )
    station: str = option("b", "that receives it", choices=("a", "b"))
    waveform: str = option(
        "noise",
        "a file of complex64 samples, which plays round and round, or a name",
        choices=WAVEFORMS,
        is_path=True,
    )
    offset_hz: float = option(0.0, "of a tone or a file from the carrier", unit="Hz")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.offset_hz and self.waveform == "noise":
            raise SettingError("offset_hz", "needs a tone or a file, as noise fills the band")

    @property
    def direction(self) -> Reals:
        return directions(self.zenith_deg, self.azimuth_deg)

    def samples(self) -> Complexes:
        """Of its file, at a mean power of 1."""
        data = read_bytes(self.waveform)
        with np.errstate(invalid="ignore"):
            samples = np.frombuffer(data, "<c8", len(data) // 8).astype(complex)
            power = np.mean(np.abs(samples) ** 2) if len(samples) else 0
        # Text and whole numbers, read as floats, are far from any radio's scale.
        if len(data) % 8 or not 1e-20 < power < 1e12:
            raise InputError(
                f"{self.waveform} must hold complex64 samples, as a File Sink writes them, "
                "and not all zero"
            )
        return samples / np.sqrt(power)
