"""Where the processes find each other. None of it changes a result, so no scenario holds it."""

import re
from dataclasses import dataclass

from ...common.errors import SettingError
from ...config.settings import Need, Settings, link_need, option

_LOOPBACK = "127.0.0.1"
_SAMPLES_ADDRESS = f"tcp://{_LOOPBACK}:25960"


@dataclass(frozen=True)
class RemoteSettings(Settings):
    """Where a link's other processes are."""

    station: str | None = option(
        None, "run only this station; a sends and b receives", choices=("a", "b")
    )
    emulator_address: str = option(
        _SAMPLES_ADDRESS,
        "where `beamlink emulator` listens, for --radio zmq",
        flag="emulator",
        needs=link_need(
            "--radio zmq, or `beamlink station` on the emulator",
            lambda use: use.radio == "zmq" or (use.alone and not use.on_devices),
        ),
    )
    peer_address: str = option(
        f"tcp://{_LOOPBACK}:25962",
        "where station b listens and station a calls",
        flag="peer",
        needs=Need("--station", lambda own, _: own.station),
    )
    timeout_s: float = option(
        10.0,
        "fail when another process is silent for this long",
        least=1,
        most=1e6,
        unit="s",
        needs=Need(
            "another process",
            lambda own, use: (
                own.station or use.radio == "zmq" or (use.alone and not use.on_devices)
            ),
        ),
    )
    wait_s: float = option(
        60.0,
        "for the other station to start, or for the link to come back; inf is for ever, as it is "
        "by default with --tun or UDP",
        least=1,
        may_be_infinite=True,
        unit="s",
        needs=Need("--station, or `beamlink station`", lambda own, use: own.station or use.alone),
    )
    real_time: bool = option(
        False,
        "hold the emulator to the wall clock, and say when that cannot be done",
        needs=link_need(
            "the emulator, as USRPs keep real time anyway", lambda use: not use.on_devices
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _complete(self, "emulator_address", listens=False)
        _complete(self, "peer_address", listens=self.station == "b")


@dataclass(frozen=True)
class ServiceSettings(Settings):
    listen_address: str = option(_SAMPLES_ADDRESS, "for samples; port 0 is any", flag="listen")
    control_address: str = option(
        f"tcp://{_LOOPBACK}:25961", "for changes to the channel", flag="control"
    )
    timeout_s: float = option(
        10.0, "a client that is silent for this long makes way", least=1, most=1e6, unit="s"
    )
    real_time: bool = option(False, "follow the wall clock, and say when that cannot be done")
    air: str | None = option(
        None, "in place of ZeroMQ, host the air of software USRPs that have air=AIR"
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
