"""Where the processes find each other. None of it changes a result, so no scenario holds it."""

import re
from dataclasses import dataclass

from ...common.errors import SettingError
from ...config.settings import Need, Settings, link_need, option

_LOOPBACK = "127.0.0.1"
_SAMPLES_ADDRESS = f"tcp://{_LOOPBACK}:25960"


@dataclass(frozen=True)
class RemoteSettings(Settings):
    """The addresses of a link's other processes, and how long to wait for them."""

    station: str | None = option(
        None,
        "Run only station a, which transmits the data, or b, which receives it.",
        choices=("a", "b"),
    )
    emulator_address: str = option(
        _SAMPLES_ADDRESS,
        "Connect to `beamlink emulator` at this address.",
        metavar="ADDRESS",
        flag="emulator",
        needs=link_need(
            "this run uses no separate emulator; add --radio zmq",
            lambda use: use.radio == "zmq" or (use.alone and not use.on_devices),
        ),
    )
    peer_address: str = option(
        f"tcp://{_LOOPBACK}:25962",
        "Set the address at which station B listens for station A, with --station.",
        metavar="ADDRESS",
        flag="peer",
        needs=Need("both stations run in this process; add --station", lambda own, _: own.station),
    )
    timeout_s: float = option(
        10.0,
        "Fail when another process is silent for this many seconds.",
        least=1,
        most=1e6,
        unit="s",
        needs=Need(
            "this run waits for no other process; add --station or --radio zmq",
            lambda own, use: (
                own.station or use.radio == "zmq" or (use.alone and not use.on_devices)
            ),
        ),
    )
    wait_s: float = option(
        60.0,
        "Wait this many seconds for the other station to start or come back; inf is for ever. "
        "Default: 60, but inf with --tun or UDP.",
        least=1,
        may_be_infinite=True,
        unit="s",
        needs=Need(
            "both stations run in this process; add --station, or use `beamlink station`",
            lambda own, use: own.station or use.alone,
        ),
    )
    real_time: bool = option(
        False,
        "Run the emulator in real time, and warn when it falls behind.",
        needs=link_need(
            "USRPs always run in real time; leave it out", lambda use: not use.on_devices
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _complete(self, "emulator_address", listens=False)
        _complete(self, "peer_address", listens=self.station == "b")


@dataclass(frozen=True)
class ServiceSettings(Settings):
    listen_address: str = option(
        _SAMPLES_ADDRESS,
        "Exchange samples with the stations at this address. Port 0 picks any free port.",
        metavar="ADDRESS",
        flag="listen",
    )
    control_address: str = option(
        f"tcp://{_LOOPBACK}:25961",
        "Accept changes to the channel at this address.",
        metavar="ADDRESS",
        flag="control",
    )
    timeout_s: float = option(
        10.0,
        "Let a new client replace one that has been silent for this many seconds.",
        least=1,
        most=1e6,
        unit="s",
    )
    real_time: bool = option(False, "Run the emulator in real time, and warn when it falls behind.")
    air: str | None = option(
        None,
        "Serve the software USRPs whose device arguments have air=NAME, in place of ZeroMQ.",
        metavar="NAME",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _complete(self, "listen_address", listens=True)
        _complete(self, "control_address", listens=True)
        if self.listen_address == self.control_address and not self.listen_address.endswith(":0"):
            raise SettingError("control_address", "must differ from the address for samples")


def _complete(settings: Settings, key: str, listens: bool) -> None:
    text, lowest = getattr(settings, key), 0 if listens else 1
    if re.fullmatch(r"ipc://[^\0*]+", text):
        return
    match = re.fullmatch(r"(?:tcp://)?(?:([A-Za-z0-9][A-Za-z0-9.-]*):)?([0-9]{1,5})", text)
    if not match or not lowest <= int(match[2]) <= 65535:
        raise SettingError(
            key,
            f"is {text[:60]!r}; it must be ipc://PATH, PORT or HOST:PORT, "
            f"with a port of {lowest} to 65535",
        )
    host = _LOOPBACK if match[1] in (None, "localhost") else match[1]
    object.__setattr__(settings, key, f"tcp://{host}:{int(match[2])}")
