"""Which USRPs to use and how to set them, and what can be refused before UHD is loaded."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...common.errors import InputError
from ...config.settings import Need, Settings, link_need, option
from ...mac.radio_settings import RadioSettings
from ..beamformers.table import BEAMFORMERS
from ..interface import user_station

SOFT_TYPE = "beamlink_soft"
# The largest CFO, as a share of the symbol rate. With more, the signal would leave the band of two
# samples a symbol.
MAX_CFO_SHARE = 0.15


@dataclass(frozen=True)
class UsrpSettings(Settings):
    """Which USRP each station uses, and its frequency, gains, antenna ports and references."""

    device_a: str | None = option(
        None,
        "Give station A's UHD device arguments, such as type=b200.",
        metavar="ARGS",
        flag="usrp-a",
    )
    device_b: str | None = option(
        None,
        "Give station B's UHD device arguments, such as type=b200.",
        metavar="ARGS",
        flag="usrp-b",
    )
    channels_a: tuple[int, ...] | None = option(
        None,
        "List the USRP channel of each of station A's elements. Default: 0, 1 and so on.",
        metavar="N,...",
        flag="usrp-channels-a",
        least=0,
        most=255,
    )
    channels_b: tuple[int, ...] | None = option(
        None,
        "List the USRP channel of each of station B's elements. Default: 0, 1 and so on.",
        metavar="N,...",
        flag="usrp-channels-b",
        least=0,
        most=255,
    )
    frequency_hz: float | None = option(
        None,
        "Tune the USRPs to this frequency, in Hz; it is required.",
        flag="usrp-frequency",
        least=1,
        most=1e12,
        unit="Hz",
    )
    tx_gain_db: float | None = option(
        None,
        "Set the transmit gain, in dB; it is required.",
        flag="usrp-tx-gain",
        least=-50,
        most=150,
        unit="dB",
    )
    rx_gain_db: float = option(
        20.0,
        "Set the receive gain that the AGC starts from, in dB.",
        flag="usrp-rx-gain",
        least=-50,
        most=150,
        unit="dB",
    )
    tx_antenna: str | None = option(
        None,
        "Transmit from this antenna port. Default: the device's choice.",
        metavar="PORT",
        flag="usrp-tx-antenna",
    )
    rx_antenna: str | None = option(
        None,
        "Receive on this antenna port. Default: the TX port.",
        metavar="PORT",
        flag="usrp-rx-antenna",
    )
    clock_source: str = option(
        "internal",
        "Choose the frequency reference: internal, external or gpsdo.",
        metavar="NAME",
        flag="usrp-clock-source",
    )
    time_source: str = option(
        "internal",
        "Choose the PPS source: internal, external or gpsdo.",
        metavar="NAME",
        flag="usrp-time-source",
    )
    reference_ppm: float = option(
        2.0,
        "Size the CFO search for references that are up to this many ppm off.",
        metavar="PPM",
        least=0,
        most=100,
        needs=link_need(
            "--search-frequency already sizes the CFO search; give only one of the two",
            lambda use: use.radios.search_frequency == RadioSettings.search_frequency,
        ),
    )
    carrier_hz: float | None = option(
        None,
        "Give the carrier on the air, in Hz, if a frequency converter follows the USRP.",
        flag="usrp-carrier",
        least=1,
        most=1e12,
        unit="Hz",
    )
    lo_offset_hz: float | None = option(
        None,
        "Tune the LOs this many Hz from the carrier. Default: one sample rate.",
        flag="usrp-lo-offset",
        least=-1e9,
        most=1e9,
        unit="Hz",
    )
    lo_source: str = option(
        "internal",
        "Use each chain's internal LO, channel 0's LO (shared), or an external generator.",
        flag="usrp-lo",
        choices=("internal", "shared", "external"),
    )
    fixed_gain: bool = option(
        False, "Turn the AGC off, and keep the receive gain as given.", flag="usrp-fixed-gain"
    )
    settle_s: float | None = option(
        None,
        "Let the transmit chain settle for this many seconds before each burst. Default: 100e-6.",
        flag="usrp-settle",
        least=0,
        most=0.1,
        unit="s",
    )

    beamformer_a: str | None = option(
        None,
        "Steer station A's analogue array through this GPIO beamformer. The station then uses one "
        "USRP channel.",
        choices=BEAMFORMERS,
    )
    beamformer_b: str | None = option(
        None,
        "Steer station B's analogue array through this GPIO beamformer. The station then uses one "
        "USRP channel.",
        choices=BEAMFORMERS,
    )
    gpio_bank: str | None = option(
        None,
        "Name the GPIO bank of the beamformer. Default: the front panel's first, such as FP0.",
        metavar="NAME",
        needs=Need(
            "there is no beamformer; add --beamformer-a or --beamformer-b",
            lambda own, _: own.beamformer_a or own.beamformer_b,
        ),
    )

    def beamformer(self, station: str) -> str | None:
        return self.beamformer_a if station == "a" else self.beamformer_b

    def chains(self, station: str, elements: int) -> int:
        return 1 if self.beamformer(station) else elements

    @property
    def on_air_hz(self) -> float | None:
        return self.carrier_hz or self.frequency_hz

    @property
    def largest_cfo_hz(self) -> float:
        """The CFO between two stations whose references are off in opposite directions."""
        return 2e-6 * self.reference_ppm * (self.on_air_hz or 0)

    def sizing(self, radios: RadioSettings, symbol_rate_hz: float) -> RadioSettings:
        """Widens the CFO search to cover the references' error, unless the user set its width."""
        if radios.search_frequency != RadioSettings.search_frequency:
            return radios
        share = max(self.largest_cfo_hz / symbol_rate_hz, radios.search_frequency)
        return replace(radios, search_frequency=min(share, MAX_CFO_SHARE))


@dataclass(frozen=True)
class Device:
    """One station's USRP: its device arguments and its channels."""

    station: str
    keys: Mapping[str, str]
    channels: tuple[int, ...]

    @property
    def arguments(self) -> str:
        return ",".join(f"{key}={value}" if value else key for key, value in self.keys.items())

    @property
    def is_soft(self) -> bool:
        return self.keys.get("type") == SOFT_TYPE

    @property
    def is_ideal(self) -> bool:
        """True for a software USRP without `model=`, which needs no time to settle."""
        return self.is_soft and "model" not in self.keys

    @property
    def bus(self) -> str | None:
        """Either "usb" or "ethernet", or None if the arguments do not tell or buffers are fixed."""
        kind = self.keys.get("model" if self.is_soft else "type")
        if kind in ("b200", "b210"):
            return "usb"
        # A resource is a PCIe cable, and DPDK goes round the kernel's sockets.
        has_sockets = not {"resource", "use_dpdk"} & set(self.keys)
        is_known = kind in ("x300", "n3xx", "x4xx", "e3xx") or (self.is_soft and kind)
        return "ethernet" if is_known and has_sockets else None

    @property
    def air(self) -> str | None:
        """For a software USRP, the NAME of the `beamlink emulator --air NAME` that it joins."""
        return self.keys.get("air") if self.is_soft else None

    @property
    def soft_serial(self) -> str:
        """A software USRP's serial, which defaults to the name of its station."""
        return self.keys.get("serial", self.station)

    def __str__(self) -> str:
        return f"station {self.station.upper()}'s USRP ({self.arguments})"


def check_air_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
        raise InputError(
            f"the name in --air or air= must be 1 to 64 letters, digits or any of _.-, not {name!r}"
        )
    return name


def references_of(device: Device, settings: UsrpSettings) -> tuple[str, str]:
    """The clock source and the time source. Either may come from the device arguments."""
    chosen = []
    for key in ("clock_source", "time_source"):
        ours = getattr(settings, key)
        chosen.append(theirs := device.keys.get(key, ours))
        if ours not in ("internal", theirs):
            raise InputError(
                f"--usrp-{device.station} has {key}={theirs}, but --usrp-{key.replace('_', '-')} "
                f"is {ours}; give one of them"
            )
    return chosen[0], chosen[1]


def choose_devices(
    settings: UsrpSettings,
    elements: Mapping[str, int],
    transmits: bool,
    one_way: bool = False,
    user: int = 1,
) -> list[Device]:
    if not elements or not set(elements) <= {"a", "b"}:
        raise InputError(f"the stations are a and b, not {', '.join(elements) or 'none'}")
    devices = [_device(settings, name, count, user) for name, count in sorted(elements.items())]
    if settings.frequency_hz is None:
        raise InputError("a USRP needs --usrp-frequency; choose one that you may transmit on")
    if transmits and settings.tx_gain_db is None:
        raise InputError("a USRP transmits only with --usrp-tx-gain; start low")
    first, last = devices[0], devices[-1]
    if first.is_soft != last.is_soft:
        raise InputError(f"a software USRP receives only from another; give both type={SOFT_TYPE}")
    if first.air != last.air:
        raise InputError("--usrp-a and --usrp-b must name the same air=, or neither any")
    if first is not last and first.keys == last.keys and set(first.channels) & set(last.channels):
        raise InputError(
            "--usrp-a and --usrp-b name the same channels of one device; "
            "tell two devices apart with serial= or addr=, or use --usrp-channels-b"
        )
    if (
        first is not last
        and first.keys == last.keys
        and first.keys["type"] == "b200"
        and not one_way
    ):
        raise InputError(
            "--usrp-a and --usrp-b name one B210, which cannot stream two channels in one "
            "direction and one in the other; use two devices, or --feedback"
        )
    for device in devices:
        references_of(device, settings)
    return devices


def parse_device(station: str, text: str, channels: tuple[int, ...], flag: str) -> Device:
    """Parses UHD device arguments. `flag` is the option's name, for error messages."""
    pairs = [part.partition("=") for part in text.split(",") if part.strip()]
    if not text.isprintable() or any(not key.strip() or "=" in value for key, _, value in pairs):
        raise InputError(f"{flag} is {text!r}; it must be key=value pairs, with commas between")
    keys = {key.strip(): value.strip() for key, _, value in pairs}
    if not keys.get("type"):
        raise InputError(
            f"{flag} is {text!r}; it needs a type=, such as type=x300, "
            "or UHD would search the whole network for any device"
        )
    return Device(station, keys, channels)


def _device(settings: UsrpSettings, station: str, elements: int, user: int) -> Device:
    flag, text = f"--usrp-{station}", getattr(settings, f"device_{station}")
    if text is None:
        raise InputError(f"station {station.upper()} needs {flag}, such as type=b200,serial=31A")
    keys = dict(parse_device(station, text, (), flag).keys)
    serial = user_station(user) if station == "b" else station
    if keys["type"] == SOFT_TYPE and keys.setdefault("serial", serial) != serial:
        raise InputError(f"{flag} is {text!r}; this station's software USRP has serial={serial}")

    elements = settings.chains(station, elements)
    channels = getattr(settings, f"channels_{station}") or tuple(range(elements))
    if len(channels) != elements or len(set(channels)) != elements:
        raise InputError(
            f"--usrp-channels-{station} is {','.join(map(str, channels))}; "
            f"it must name a different channel for each of {elements} elements"
        )
    return Device(station, keys, channels)
