"""How the link runs on radios that have their own clocks, carriers and chains."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays.calibration import Calibration
from ..config.settings import Need, Settings, link_need, option

CALIBRATION_MODES = ("start", "off")
_CALIBRATES = Need(
    "calibration: not --calibration off", lambda own, _: own.calibration.lower() != "off"
)


@dataclass(frozen=True)
class RadioSettings(Settings):
    calibration: str = option(
        "start",
        "start: over the air, at each start; off; or a file from beamlink calibrate",
        is_path=True,
    )
    tx_toward_deg: tuple[float, float] | None = option(
        None,
        "ZENITH,AZIMUTH of the strongest path at the transmitter, to calibrate its angles",
        unit="deg",
        needs=_CALIBRATES,
    )
    rx_toward_deg: tuple[float, float] | None = option(
        None, "the same at the receiver", unit="deg", needs=_CALIBRATES
    )
    search_samples: int | None = option(
        None,
        "how far the clocks may be apart under ideal control; by default 4096, or 50 ms on USRPs",
        least=1,
        most=2**20,
        needs=link_need("--control ideal", lambda use: not use.over_air),
    )
    search_frequency: float = option(
        0.05, "the largest CFO, as a share of the symbol rate", least=0, most=0.15
    )
    turnaround_samples: int | None = option(
        None,
        "TDD guard between TX and RX; by default the emulated radio's, or 1 ms",
        least=0,
        most=2**30,
    )
    lead_s: float = option(
        0.03,
        "how far ahead bursts are scheduled on USRPs, at the least",
        least=1e-4,
        most=10,
        unit="s",
        needs=link_need(
            "--radio usrp; under air control, no --latency",
            lambda use: use.on_devices and not (use.over_air and use.control.latency_s is not None),
        ),
    )


@dataclass(eq=False)
class Radios:
    """What the controller needs to know of them. On devices, `now` gives A's time in samples."""

    settings: RadioSettings
    search_samples: int
    turnaround_samples: int
    calibration: Calibration | None = None
    lead_samples: int = 0
    now: Callable[[], float] | None = None
    latency_samples: int = 0
    on_devices: bool = False
    stands_in: bool = False  # the air goes on without a far station that has left
    reciprocal: bool = False  # emulated chains with no faults, which need no calibration
