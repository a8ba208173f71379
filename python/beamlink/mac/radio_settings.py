"""Settings for radios that have independent clocks, carriers and RF chains."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays.calibration import Calibration
from ..config.settings import Need, Settings, link_need, option

CALIBRATION_MODES = ("start", "off")
_CALIBRATES = Need(
    "calibration is off; leave out --calibration off",
    lambda own, _: own.calibration.lower() != "off",
)


@dataclass(frozen=True)
class RadioSettings(Settings):
    calibration: str = option(
        "start",
        "Calibrate the RF chains over the air (start), never (off), or from a file. `beamlink "
        "calibrate` writes such a file.",
        metavar="start|off|FILE",
        is_path=True,
    )
    tx_toward_deg: tuple[float, float] | None = option(
        None,
        "Calibrate station A's angles from its strongest path's known zenith,azimuth, in degrees.",
        metavar="ZENITH,AZIMUTH",
        unit="deg",
        needs=_CALIBRATES,
    )
    rx_toward_deg: tuple[float, float] | None = option(
        None,
        "Calibrate station B's angles from its strongest path's known zenith,azimuth, in degrees.",
        metavar="ZENITH,AZIMUTH",
        unit="deg",
        needs=_CALIBRATES,
    )
    search_samples: int | None = option(
        None,
        "Search for a timing offset of up to this many symbols, under ideal control. Default: "
        "4096, or 50 ms on USRPs.",
        least=1,
        most=2**20,
        needs=link_need(
            "air control searches at all timing offsets; leave it out, or use --control ideal",
            lambda use: not use.over_air,
        ),
    )
    search_frequency: float = option(
        0.05,
        "Search for a CFO of up to this fraction of the symbol rate.",
        metavar="FRACTION",
        least=0,
        most=0.15,
    )
    turnaround_samples: int | None = option(
        None,
        "Set the TDD guard time between TX and RX, in symbols. Default: the emulated radio's, or "
        "1 ms.",
        least=0,
        most=2**30,
    )
    lead_s: float = option(
        0.03,
        "Schedule bursts on USRPs at least this many seconds ahead.",
        least=1e-4,
        most=10,
        unit="s",
        needs=link_need(
            "only USRPs use it, and under air control --latency replaces it; use --radio usrp "
            "without --latency",
            lambda use: use.on_devices and not (use.over_air and use.control.latency_s is not None),
        ),
    )


@dataclass(eq=False)
class Radios:
    """What the MAC needs to know about the radios. On devices, `now` gives A's time in samples."""

    settings: RadioSettings
    search_samples: int
    turnaround_samples: int
    calibration: Calibration | None = None
    lead_samples: int = 0
    now: Callable[[], float] | None = None
    latency_samples: int = 0
    on_devices: bool = False
    stands_in: bool = False  # the channel keeps running after the far station leaves
    reciprocal: bool = False  # emulated chains without impairments need no calibration
