"""The software USRP's Python side: the emulated medium ("air") and the devices' true state."""

import importlib
import math
import os
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _native
from ...blocks.interferer import plane_wave
from ...channels import Channel
from ...common.compat import Self, Thread
from ...common.errors import InputError, RunError
from ...common.shapes import Complexes
from ...mac.transport.joining import MAX_USERS
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..beamformers.interface import Mock
from ..interface import Bench, uplink_levels, user_station
from ..interference import Source, sources
from .settings import check_air_name
from .stock import quieten_uhd

_MODULES = Path(__file__).resolve().parents[2] / "uhd_modules"
_AIR_WAIT_S = 10.0
_FOLLOW_S = 0.002


@dataclass(frozen=True, eq=False)
class Truth:
    """A software USRP's true state, which no real radio reveals. It is for tests and scoring."""

    tx_gains: Complexes  # of each element's chain, the gain setting included
    rx_gains: Complexes
    carrier_offset_hz: float  # of what this device receives; at an access point, its first user
    ahead_samples: int  # this device's time minus A's, on which the channel runs
    counters: dict[str, int]
    gpio: Sequence[tuple[float, int]] = ()  # each write: its device time at the pins, and its value
    buffer_samples: tuple[int, int] = (0, 0)  # of each channel, to transmit and to receive


class SoftScene(NamedTuple):
    """The channel between two software USRPs. Each interferer is paired with its victim's name."""

    channel: Channel
    snr_db: float | None
    seed: int
    interferers: Sequence[tuple[str, Source]] = ()

    @classmethod
    def of(cls, plan: Bench, oversampled: Channel) -> "SoftScene":
        """The shaper backs off from full scale, so the noise and the interferers do too."""
        back_off_db = -20 * math.log10(_native.pulse_shaper.full_scale_gain())
        interferers = [
            (station, source._replace(power_db=source.power_db - back_off_db))
            for station in "ab"
            for source in sources(plan, station, SAMPLES_PER_SYMBOL)
        ]
        return cls(oversampled, snr_at_full_scale(plan.snr_db), plan.scenario.seed, interferers)


class SoftAir:
    """The emulated medium between software USRPs. While it exists, UHD finds `type=beamlink_soft`
    with `serial=a` and `serial=b`.

    B receives A through the channel, and A receives B through its transpose. Delays count samples at
    `rate_hz`. `snr_db` and `seed` are as for channel_emulator. With a `name`, the devices are
    those with `air=NAME`, in any process of this user.

    `users` makes A an access point. It has a scene for each, in place of the channel, the SNR and
    B's interferers. Their serials are b, b2, b3 and so on, and A receives their sum.
    """

    def __init__(
        self,
        channel: Channel,
        rate_hz: float,
        snr_db: float | None = None,
        seed: int = 0,
        name: str | None = None,
        interferers: Sequence[tuple[str, Source]] = (),
        users: Sequence[SoftScene] = (),
    ) -> None:
        if not 0 <= seed < 2**64:
            raise InputError(f"the seed is {seed}; it must be 0 to 2^64 - 1")
        self.name = name if name is None else check_air_name(name)
        native, users = native_module(), users or [SoftScene(channel, snr_db, seed, interferers)]
        gains, snr_at_a_db = uplink_levels([user.snr_db for user in users])
        links, others = [], [_interferer(0, own) for name, own in interferers if name == "a"]
        for side, (user, gain) in enumerate(zip(users, gains, strict=True), 1):
            fading = user.channel.fading
            fade = _native.fading(fading.coherence_samples, fading.doppler, fading.seed)
            links.append(_call(native.link, user.channel.model, fade, user.snr_db, gain, user.seed))
            others += [_interferer(side, own) for name, own in user.interferers if name == "b"]
        scene = _call(native.scene, links, others, snr_at_a_db, seed)
        self._air = _call(native.air, scene, rate_hz, name or "")

    @classmethod
    def join(cls, name: str, wait_s: float = _AIR_WAIT_S) -> Self:
        """Joins the medium that another process hosts. Python gets no access to its channel."""
        joined, deadline = cls.__new__(cls), time.monotonic() + wait_s
        joined.name = check_air_name(name)
        while not (air := _call(native_module().air.find, name)):
            if time.monotonic() > deadline:
                raise RunError(
                    f"no emulator with --air {name} was found within {wait_s:g} s; start "
                    f"`beamlink emulator --air {name}`"
                )
            time.sleep(0.05)
        joined._air = air
        return joined

    def require(self, station: str, elements: int, rate_hz: float, users: int = 1) -> None:
        """Raises InputError unless the medium matches this station. `station` is its serial."""
        if (found := self._air.users()) != users:
            raise InputError(
                f"--users is {users} at the station, but {found} at the emulator with --air "
                f"{self.name}; they must be the same"
            )
        if (found := self._air.elements(_side(station))) != elements:
            raise InputError(
                f"station {station.upper()} has {elements} elements, but {found} at the emulator "
                f"with --air {self.name}; give it the emulator's --tx and --rx"
            )
        if not math.isclose(found := self._air.rate_hz(), rate_hz):
            raise InputError(
                f"station {station.upper()} runs at {rate_hz:.10g} S/s, but the emulator with "
                f"--air {self.name} at {found:.10g}; give it the emulator's --rate"
            )

    def failure(self) -> RunError | None:
        if self._air.hosted():
            return None
        return RunError(
            f"the emulator with --air {self.name} has stopped; start it again, and then the "
            "stations"
        )

    def truth(self, station: str) -> Truth:
        """The current state of the device with this serial, which this process must have opened."""
        found = self._air.truth(_side(station))
        gains = {key: np.array(found[key], complex) for key in ("tx_gains", "rx_gains")}
        return Truth(**(found | gains))


class SoftArray:
    """An analogue array on a software USRP's first port, which `chip` sets from the GPIO pins.

    The chip runs in a thread until close(). The receivers wait for it, so that a busy Python
    cannot make it late.
    """

    def __init__(self, air: SoftAir, station: str, chip: Mock) -> None:
        self._air, self._side, self._chip = air._air, _side(station), chip
        self._air.steer(self._side, 0, chip.transmits, chip.weights)
        self._closing = threading.Event()
        Thread(self._follow)

    def close(self) -> None:
        self._closing.set()

    def _follow(self) -> None:
        chip, is_last = self._chip, False
        while not is_last:
            is_last = self._closing.wait(_FOLLOW_S)
            for time_samples, pins in self._air.take_gpio(self._side):
                transmitted, weights = chip.transmits, chip.weights
                chip.drive(pins)
                if chip.transmits != transmitted or chip.weights is not weights:
                    self._air.steer(self._side, time_samples, chip.transmits, chip.weights)
            self._air.settle(self._side)


def _side(serial: str) -> int:
    return ["a", *map(user_station, range(1, MAX_USERS + 1))].index(serial)


def _interferer(side: int, source: Source) -> Any:
    named: dict[str, Any] = {"noise": [], "tone": [1]}
    samples = named[source.waveform] if isinstance(source.waveform, str) else source.waveform
    response = plane_wave(source.array, source.azimuth_deg, source.zenith_deg, source.power_db)
    return native_module().interferer(side, response, samples, source.frequency, source.seed)


def snr_at_full_scale(snr_db: float | None) -> float | None:
    """Converts a scenario's SNR to that at full scale, from which the pulse shaper backs off."""
    back_off_db = -20 * float(np.log10(_native.pulse_shaper.full_scale_gain()))
    return None if snr_db is None else snr_db + back_off_db


def native_module() -> Any:
    """Loads the software USRP's native module, and registers it with UHD."""
    if not _MODULES.is_dir():
        raise RunError("this build has no software USRP; install UHD's headers and build again")
    folders = [path for path in os.environ.get("UHD_MODULE_PATH", "").split(os.pathsep) if path]
    if str(_MODULES) not in folders:
        os.environ["UHD_MODULE_PATH"] = os.pathsep.join([*folders, str(_MODULES)])
    quieten_uhd()
    # UHD reads that path once, as it loads. If that is past, the second import brings the
    # module in, as it is linked to it.
    importlib.import_module("gnuradio.uhd")
    return importlib.import_module("..._soft_usrp", __package__)


def _call(function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except ValueError as error:
        raise InputError(str(error)) from None
    except RuntimeError as error:
        raise RunError(str(error)) from None
