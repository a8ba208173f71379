"""The software USRP's Python side: it lays the air between two devices, and reads the truth."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...channels import Channel
from ...errors import InputError, RunError
from ...shapes import Complexes

_MODULES = Path(__file__).resolve().parents[2] / "uhd_modules"


@dataclass(frozen=True, eq=False)
class Truth:
    """What no real radio can tell. It is for tests and scoring."""

    tx_gains: Complexes  # of each element's chain, the gain setting included
    rx_gains: Complexes
    carrier_offset_hz: float  # of what this device hears
    ahead_samples: int  # this device's time less A's, which is the channel's
    counters: dict[str, int]


class SoftAir:
    """While this is held, UHD finds `type=beamlink_soft` with `serial=a` and `serial=b`.

    B hears A through the channel, and A hears B through its transpose. Delays count samples at
    `rate_hz`. `snr_db` and `seed` are as for channel_emulator.
    """

    def __init__(
        self, channel: Channel, rate_hz: float, snr_db: float | None = None, seed: int = 0
    ) -> None:
        if not _MODULES.is_dir():
            raise RunError("this build has no software USRP; install UHD's headers and build again")
        if not 0 <= seed < 2**64:
            raise InputError(f"the seed is {seed}; it must be 0 to 2^64 - 1")
        folders = [path for path in os.environ.get("UHD_MODULE_PATH", "").split(os.pathsep) if path]
        if str(_MODULES) not in folders:
            os.environ["UHD_MODULE_PATH"] = os.pathsep.join([*folders, str(_MODULES)])
        # UHD reads that path once, as it loads. If that is past, the second import brings the
        # module in, as it is linked to it.
        importlib.import_module("gnuradio.uhd")
        native = importlib.import_module("..._soft_usrp", __package__)
        try:
            self._air = native.air(channel.model, rate_hz, snr_db, seed)
        except ValueError as error:
            raise InputError(str(error)) from None

    def truth(self, station: str) -> Truth:
        """Of device "a" or "b", as it is now."""
        found = self._air.truth(("a", "b").index(station))
        gains = {key: np.array(found[key], complex) for key in ("tx_gains", "rx_gains")}
        return Truth(**(found | gains))
