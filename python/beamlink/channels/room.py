"""An empty box room, by the image method."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, SettingError
from ..settings import Need, Settings, option
from ..shapes import Reals
from .rays import DEFAULT_CARRIER_HZ, LIGHT_MPS, Rays, Trace

Point = tuple[float, float, float]

# Short enough that a ray's angles hardly change from one step to the next.
_STEP_M = 0.02
_MOST_STEPS = 2000
_ROOM = Need("--room", lambda own, _: own)


@dataclass(frozen=True)
class Room(Settings):
    """One corner is at the origin. A station with an end point walks there in a straight line."""

    size_m: Point | None = option(
        None, "a box room, as X,Y,Z", flag="room", least=0.01, most=1000, unit="m"
    )
    tx_m: Point | None = option(None, "the transmitter's place in it", flag="room-tx", unit="m")
    rx_m: Point | None = option(None, "the receiver's", flag="room-rx", unit="m")
    tx_end_m: Point | None = option(
        None, "where the transmitter walks to", flag="room-tx-end", unit="m"
    )
    rx_end_m: Point | None = option(
        None, "where the receiver walks to", flag="room-rx-end", unit="m"
    )
    walk_s: float = option(
        1.0,
        "how long they take",
        least=1e-9,
        most=1e6,
        unit="s",
        needs=Need("--room-tx-end or --room-rx-end", lambda own, _: own.tx_end_m or own.rx_end_m),
    )
    reflections: int = option(2, "the most bounces of a ray", least=0, most=6, needs=_ROOM)
    wall_loss_db: float = option(
        10.0,
        "of each bounce",
        least=0,
        unit="dB",
        needs=Need("--room, with reflections", lambda own, _: own and own.reflections),
    )

    def __bool__(self) -> bool:
        return self.size_m is not None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("tx_m", "rx_m", "tx_end_m", "rx_end_m"):
            if (point := getattr(self, key)) is None:
                continue
            if self.size_m is None:
                raise SettingError(key, "needs a room")
            if not all(0 < x < side for x, side in zip(point, self.size_m, strict=True)):
                raise SettingError(key, f"is {point}, which is not inside a room of {self.size_m}")


def room_trace(room: Room, carrier_hz: float = DEFAULT_CARRIER_HZ) -> Trace:
    """Gains are those of free space between isotropic elements, less the bounces."""
    if room.size_m is None:
        raise SettingError("size_m", "is needed for a room")
    size = np.array(room.size_m)
    tx, rx = (
        np.array(room.tx_m or size * (0.2, 0.4, 0.7)),
        np.array(room.rx_m or size * (0.8, 0.7, 0.4)),
    )
    tx_move, rx_move = np.array(room.tx_end_m or tx) - tx, np.array(room.rx_end_m or rx) - rx
    walked = float(np.linalg.norm(tx_move) + np.linalg.norm(rx_move))
    moves = min(math.ceil(walked / _STEP_M), _MOST_STEPS)
    span = range(-room.reflections, room.reflections + 1)
    images = np.array(
        [n for n in itertools.product(span, repeat=3) if sum(map(abs, n)) <= room.reflections]
    )
    steps = tuple(
        _rays(room, images, tx + part * tx_move, rx + part * rx_move, LIGHT_MPS / carrier_hz)
        for part in np.linspace(0, 1, moves + 1)
    )
    return Trace("the room", steps, carrier_hz, room.walk_s / moves if moves else None)


def _rays(room: Room, images: Reals, tx: Reals, rx: Reals, wavelength_m: float) -> Rays:
    """`images` [L, 3] counts the rooms that each mirrored transmitter lies away, along each axis."""
    odd = images % 2
    flips = 1 - 2 * odd
    toward_image = (images + odd) * np.array(room.size_m) + flips * tx - rx
    lengths = np.linalg.norm(toward_image, axis=1)
    if lengths.min() < wavelength_m:
        raise InputError("the room's stations come within a wavelength of each other")
    bounces = (-(10 ** (-room.wall_loss_db / 20))) ** np.abs(images).sum(axis=1)
    spreading = wavelength_m / (4 * np.pi * lengths) * np.exp(-2j * np.pi * lengths / wavelength_m)
    arrivals = toward_image / lengths[:, None]
    return Rays(bounces * spreading, lengths / LIGHT_MPS, -flips * arrivals, arrivals)
