"""Other transmitters, as one station's array receives them."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import directions
from ..common.errors import InputError, SettingError
from ..common.limits import MAX_ARRAY_VALUES
from ..common.shapes import Complexes, Reals
from ..config.settings import Settings, option
from ..files import read_bytes
from ..files.sigmf import is_sigmf, open_sigmf, recording_paths

WAVEFORMS = ("noise", "tone")
# A short recording is repeated to this length, so that resampling keeps its frequencies.
_MIN_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Interferer(Settings):
    """An interfering transmitter, which reaches one station's array as a plane wave."""

    azimuth_deg: float = option(
        30.0, "Set the azimuth of arrival, in degrees.", least=-360, most=360, unit="deg"
    )
    zenith_deg: float = option(
        90.0, "Set the zenith angle, in degrees; 90 is horizontal.", least=0, most=180, unit="deg"
    )
    power_db: float = option(
        20.0,
        "Set the power at one element, in dB above the wanted signal.",
        least=-100,
        most=80,
        unit="dB",
    )
    station: str = option("b", "Choose which station receives it, a or b.", choices=("a", "b"))
    waveform: str = option(
        "noise",
        "Transmit noise, a tone, or a SigMF or complex64 file in a loop.",
        choices=WAVEFORMS,
        is_path=True,
    )
    offset_hz: float = option(0.0, "Shift a tone or file this many Hz from the carrier.", unit="Hz")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.offset_hz and self.waveform == "noise":
            raise SettingError("offset_hz", "needs a tone or a file, as noise fills the band")

    @property
    def direction(self) -> Reals:
        return directions(self.zenith_deg, self.azimuth_deg)

    def samples(self, rate_hz: float | None = None) -> Complexes:
        """The file's samples at unit power. SigMF with a stated rate is resampled to `rate_hz`."""
        name = self.waveform
        lacks_metadata = name.lower().endswith("-data") and not recording_paths(name)[0].exists()
        if is_sigmf(name) and not lacks_metadata:
            samples = _recorded(name, rate_hz)
        else:
            data = read_bytes(name)
            with np.errstate(invalid="ignore"):
                samples = np.frombuffer(data, "<c8", len(data) // 8).astype(complex)
                # Text and whole numbers, read as floats, are far from any radio's scale.
                if len(data) % 8 or not 1e-20 < _power(samples) < 1e12:
                    raise InputError(
                        f"{name} must hold complex64 samples, as a File Sink writes them, and not "
                        "all zero; for any other type, describe it in SigMF"
                    )
        return samples / np.sqrt(_power(samples))


def _power(samples: Complexes) -> float:
    return float(np.mean(np.abs(samples) ** 2)) if len(samples) else 0


def _recorded(name: str, rate_hz: float | None) -> Complexes:
    from scipy.signal import resample

    with open_sigmf(name) as recording:
        if recording.channels > 1:
            raise InputError(
                f"{name} has {recording.channels} channels, but an interferer's waveform must "
                "have one"
            )
        count = recording.end - (start := recording.captures[0].start)
        ratio = rate_hz / recording.rate_hz if rate_hz and recording.rate_hz else 1
        if count * max(ratio, 1) > MAX_ARRAY_VALUES:
            raise InputError(
                f"{name} has more than the limit of {MAX_ARRAY_VALUES:,} samples, at its own rate "
                "or at the link's; shorten it"
            )
        samples = recording.read(start, count).ravel()
    if not 1e-30 < np.abs(samples).max(initial=0) < 1e30:
        raise InputError(f"{name} must hold finite samples, and not all zero")
    if ratio == 1:
        return samples.astype(complex)
    # It plays round and round, so it is periodic, as the FFT takes it to be.
    samples = np.tile(samples.astype(complex), math.ceil(_MIN_SAMPLES / (count * max(ratio, 1))))
    played = resample(samples, max(round(len(samples) * ratio), 1))
    if _power(played) < 0.01 * _power(samples):
        raise InputError(f"{name} has under 1 % of its power within the link's band")
    return played
