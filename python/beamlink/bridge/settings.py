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
    """Station A is the base station, and the B stations are its users."""

    a_tx: str | None = option(None, "the base station's own tx_port, as tcp://HOST:PORT")
    a_rx: str | None = option(None, "its own rx_port, where the bridge listens")
    b_tx: tuple[str, ...] = option((), "the tx_port of each user, up to four, with commas between")
    b_rx: tuple[str, ...] = option((), "the rx_port of each user, in the same order")
    allow_remote: bool = option(False, "let an rx_port be an address that other hosts can reach")
    users: tuple[str, ...] = option(
        (),
        "give user N a scenario key of its own, such as 2:channel.room.rx_m=3,1,1.2; "
        "it may be repeated",
        flag="user",
    )
    steering: str = option(
        "genie",
        "genie runs --method on the true channel at each interval, once does so only at the start, "
        "and fixed points at the boresight",
        choices=("genie", "once", "fixed"),
    )
    interval_s: float = option(
        0.01,
        "between the genie's updates and between the log's rows, in seconds of samples",
        least=1e-6,
        most=1e6,
        unit="s",
    )
    a_azimuth_deg: float | None = option(
        None, "fix the base station's beam at this angle from its boresight", unit="deg"
    )
    b_azimuth_deg: tuple[float, ...] = option(
        (), "the same for the users: one angle for all, or one each", unit="deg"
    )
    signal_power: tuple[str, ...] = option(
        ("measured",),
        "the mean |x|² that --snr is set against, or measured; two values are the base station's "
        "and the users'",
    )
    output_gain_db: float = option(
        0.0,
        "of all that the stacks receive; below 0 it leaves headroom for the array gain",
        least=-200,
        most=200,
        unit="dB",
    )
    timeout_s: float = option(
        5.0, "go on without a user that has held up the others this long", least=0.1, unit="s"
    )
    real_time: bool = option(False, "run no faster than the wall clock")
    socket: str | None = option(None, "a Unix socket that takes timed steering commands")
    log: str | None = option(None, "write the gains and weights at each interval, as JSON Lines")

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
            raise SettingError("b_tx", "and --b-rx must name as many users as each other")
        if self.user_count > MAX_USERS:
            raise SettingError("b_rx" if self.b_rx else "b_tx", f"takes at most {MAX_USERS} users")
        seen: set[str] = set()
        for key, own in zip(_PORTS, ([self.a_tx], [self.a_rx], self.b_tx, self.b_rx), strict=True):
            for address in filter(None, own):
                if address in seen:
                    raise SettingError(key, f"is {address}, which another port has too")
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
        """One for each user. Each has the next seed, and so its own draw of a random channel."""
        changes: list[dict[str, str]] = [{} for _ in range(self.user_count)]
        for text in self.users:
            match = re.fullmatch(r"\s*([0-9]{1,9})\s*:\s*([\w.-]+)\s*=(.*)", text)
            if not match or not 1 <= int(match[1]) <= self.user_count:
                raise InputError(
                    f"--user is {text[:60]!r}; it must be N:KEY=VALUE, with N from 1 to {self.user_count}"
                )
            if match[2].lower().partition(".")[0] not in _USERS_OWN:
                raise InputError(
                    f"--user {text[:60]}: a user has its own channel.*, rx.* and seed only"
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
        """A stack binds its tx_port, so * there means this host."""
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
