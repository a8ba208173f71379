"""The bridge's own settings, and the scenario of each user."""

import ipaddress
import re
from dataclasses import dataclass, replace

from ..blocks.emulator import stated_power
from ..channels.channel import MAX_SEED
from ..common.errors import InputError, SettingError
from ..config.settings import Settings, option
from ..scenarios.scenario import Scenario

MAX_USERS = 4
USUAL_RATE_HZ = 23.04e6
_PORTS = ("a_tx", "a_rx", "b_tx", "b_rx")
_USERS_OWN = ("channel", "rx", "seed")


@dataclass(frozen=True)
class BridgeSettings(Settings):
    """The bridge's ports and steering. Station A is the base station, and the Bs are its users."""

    a_tx: str | None = option(
        None, "Connect to the base station's tx_port, given as tcp://HOST:PORT.", metavar="ADDRESS"
    )
    a_rx: str | None = option(None, "Listen at the base station's rx_port.", metavar="ADDRESS")
    b_tx: tuple[str, ...] = option(
        (),
        "Connect to each user's tx_port. Give up to four, with commas between.",
        metavar="ADDRESS",
    )
    b_rx: tuple[str, ...] = option(
        (), "Listen at each user's rx_port, in the order of --b-tx.", metavar="ADDRESS"
    )
    allow_remote: bool = option(False, "Allow an rx_port that other computers can reach.")
    users: tuple[str, ...] = option(
        (),
        "Set a scenario key for one user, as in 2:channel.room.rx_m=3,1,1.2. You may repeat this "
        "option.",
        metavar="N:KEY=VALUE",
        flag="user",
    )
    steering: str = option(
        "genie",
        "Steer from the true channel at every interval (genie), only at the start (once), or not "
        "at all (fixed). The first two use --method, and fixed points at the boresight.",
        choices=("genie", "once", "fixed"),
    )
    interval_s: float = option(
        0.01,
        "Update the beams and the log at this interval, in seconds of samples.",
        least=1e-6,
        most=1e6,
        unit="s",
    )
    a_azimuth_deg: float | None = option(
        None, "Fix the base station's beam at this many degrees from its boresight.", unit="deg"
    )
    b_azimuth_deg: tuple[float, ...] = option(
        (),
        "Fix the users' beams at these azimuths, in degrees. Give one for all users, or one for "
        "each.",
        unit="deg",
    )
    signal_power: tuple[str, ...] = option(
        ("measured",),
        "Give the mean sample power that --snr refers to. Two values are the base station's and "
        "the users'.",
        metavar="POWER",
    )
    output_gain_db: float = option(
        0.0,
        "Scale all that the stacks receive by this many dB. A negative value leaves headroom for "
        "the array gain.",
        least=-200,
        most=200,
        unit="dB",
    )
    timeout_s: float = option(
        5.0, "Continue without a user that has stalled for this many seconds.", least=0.1, unit="s"
    )
    real_time: bool = option(False, "Run no faster than real time.")
    socket: str | None = option(
        None, "Accept timed steering commands at this Unix socket.", metavar="SOCKET"
    )
    log: str | None = option(
        None, "Write the gains and weights at each interval, as JSON Lines.", metavar="FILE.jsonl"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in _PORTS:
            given = getattr(self, key)
            if isinstance(given, tuple):
                object.__setattr__(self, key, tuple(self._address(key, each) for each in given))
            elif given is not None:
                object.__setattr__(self, key, self._address(key, given))
        for transmitter, receiver in (("a_tx", "b_rx"), ("b_tx", "a_rx")):
            for one, other in ((transmitter, receiver), (receiver, transmitter)):
                if getattr(self, one) and not getattr(self, other):
                    raise SettingError(one, f"needs --{other.replace('_', '-')}, the other end")
        if not (self.a_tx or self.a_rx):
            raise SettingError(
                "a_tx", "and --b-rx are needed for a downlink, or --b-tx and --a-rx for an uplink"
            )
        if self.b_tx and self.b_rx and len(self.b_tx) != len(self.b_rx):
            raise SettingError("b_tx", "and --b-rx must name the same number of users")
        if self.user_count > MAX_USERS:
            raise SettingError("b_rx" if self.b_rx else "b_tx", f"takes at most {MAX_USERS} users")
        seen: set[str] = set()
        for key, own in zip(_PORTS, ([self.a_tx], [self.a_rx], self.b_tx, self.b_rx), strict=True):
            for address in filter(None, own):
                if address in seen:
                    raise SettingError(
                        key, f"is {address}, which another port has too; give each its own"
                    )
                seen.add(address)
        if len(self.b_azimuth_deg) not in (0, 1, self.user_count):
            raise SettingError("b_azimuth_deg", "must have one angle, or one for each user")
        if len(self.signal_power) not in (1, 2):
            raise SettingError("signal_power", "must have one value, or two")
        for power in self.signal_power:
            stated_power(power)

    @property
    def user_count(self) -> int:
        return max(len(self.b_tx), len(self.b_rx))

    @property
    def uses_genie(self) -> bool:
        """Whether any station starts out with the genie's beam."""
        return self.steering != "fixed" and (self.a_azimuth_deg is None or not self.b_azimuth_deg)

    def scenarios(self, common: Scenario) -> list[Scenario]:
        """A scenario for each user. Each has the next seed, and so its own random channel."""
        changes: list[dict[str, str]] = [{} for _ in range(self.user_count)]
        for text in self.users:
            match = re.fullmatch(r"\s*([0-9]{1,9})\s*:\s*([\w.-]+)\s*=(.*)", text)
            if not match or not 1 <= int(match[1]) <= self.user_count:
                raise InputError(
                    f"--user is {text[:60]!r}; it must be N:KEY=VALUE, with N from 1 to {self.user_count}"
                )
            if match[2].lower().partition(".")[0] not in _USERS_OWN:
                raise InputError(
                    f"--user {text[:60]}: only channel.*, rx.* and seed can differ between users"
                )
            changes[int(match[1]) - 1][match[2]] = match[3].strip()
        made = []
        for index, own in enumerate(changes):
            try:
                made.append(
                    replace(common, seed=(common.seed + index) % (MAX_SEED + 1)).updated(own)
                )
            except SettingError as error:
                raise InputError(f"--user {index + 1}: {error}") from None
            if made[-1].channel.rate_hz != common.channel.rate_hz:
                raise InputError(f"--user {index + 1}: all stations share one --rate")
        return made

    def _address(self, key: str, text: str) -> str:
        """Completes an address. A stack binds its own tx_port, so * there means this host."""
        listens = key.endswith("rx")
        match = re.fullmatch(
            r"(?:tcp://)?(?:([a-z0-9*][a-z0-9.-]*):)?([0-9]{1,5})", text.strip().lower()
        )
        if not match or not 1 <= int(match[2]) <= 65535:
            raise SettingError(key, f"is {text[:60]!r}; it must be tcp://HOST:PORT, or a port")
        host = "0.0.0.0" if match[1] == "*" else match[1]
        if host in (None, "localhost") or (host == "0.0.0.0" and not listens):
            host = "127.0.0.1"
        if listens and not (self.allow_remote or _is_loopback(host)):
            raise SettingError(
                key, f"is {text[:60]}, which is not loopback; that needs --allow-remote"
            )
        return f"tcp://{host}:{int(match[2])}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
