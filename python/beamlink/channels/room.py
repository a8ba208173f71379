"""A box room, by the image method, in which stations and people may walk."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.errors import InputError, SettingError
from ..common.shapes import Complexes, Integers, Reals
from ..config.settings import Need, Settings, option
from .free_space import free_space_gains
from .motion import POSITION, Course, Waypoint
from .people import Person, passed_by_screen
from .rays import DEFAULT_CARRIER_HZ, LIGHT_MPS, Rays, Trace

Point = tuple[float, float, float]

# Short enough that a ray's angles hardly change from one step to the next.
_STEP_M = 0.02
_MAX_STEPS = 10_000
_ROOM = Need("there is no room; add --room", lambda own, _: own)


@dataclass(frozen=True)
class Room(Settings):
    """A box-shaped room with a corner at the origin, and the two stations' positions in it.

    A station that has an end point walks there in a straight line.
    """

    size_m: Point | None = option(
        None,
        "Trace the rays in a box-shaped room of this size, in metres.",
        metavar="X,Y,Z",
        flag="room",
        least=0.01,
        most=1000,
        unit="m",
    )
    tx_m: Point | None = option(
        None,
        "Place station A here in the room, in metres from a corner. "
        "Default: 0.2, 0.4 and 0.7 of the room's size.",
        metavar="X,Y,Z",
        flag="room-tx",
        unit="m",
    )
    rx_m: Point | None = option(
        None,
        "Place station B here in the room, in metres from a corner. "
        "Default: 0.8, 0.7 and 0.4 of the room's size.",
        metavar="X,Y,Z",
        flag="room-rx",
        unit="m",
    )
    tx_end_m: Point | None = option(
        None,
        "Move station A in a straight line to here, in metres.",
        metavar="X,Y,Z",
        flag="room-tx-end",
        unit="m",
    )
    rx_end_m: Point | None = option(
        None,
        "Move station B in a straight line to here, in metres.",
        metavar="X,Y,Z",
        flag="room-rx-end",
        unit="m",
    )
    walk_s: float = option(
        1.0,
        "Move the stations to their end points in the room in this many seconds.",
        least=1e-9,
        most=1e6,
        unit="s",
        needs=Need(
            "neither station moves; add --room-tx-end or --room-rx-end",
            lambda own, _: own.tx_end_m or own.rx_end_m,
        ),
    )
    reflections: int = option(
        2, "Trace up to this many reflections of each ray.", least=0, most=6, needs=_ROOM
    )
    wall_loss_db: float = option(
        10.0,
        "Set the loss of each reflection, in dB.",
        least=0,
        unit="dB",
        needs=Need(
            "no ray meets a wall; use --room, with --reflections above 0",
            lambda own, _: own and own.reflections,
        ),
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

    def places(self) -> tuple[Reals, Reals]:
        """Where the two stations start."""
        if self.size_m is None:
            raise SettingError("size_m", "is needed for a room")
        size = np.array(self.size_m)
        tx, rx = self.tx_m or size * (0.2, 0.4, 0.7), self.rx_m or size * (0.8, 0.7, 0.4)
        return np.array(tx), np.array(rx)

    def images(self) -> Integers:
        """[rays, 3]: the rooms that each mirrored transmitter lies away, along each axis."""
        span = range(-self.reflections, self.reflections + 1)
        cells = itertools.product(span, repeat=3)
        return np.array([n for n in cells if sum(map(abs, n)) <= self.reflections])


def room_trace(
    room: Room,
    carrier_hz: float = DEFAULT_CARRIER_HZ,
    people: Sequence[Person] = (),
    tx_waypoints: Sequence[Waypoint] = (),
    rx_waypoints: Sequence[Waypoint] = (),
) -> Trace:
    """Traces the rays in a room by the image method, at each step of any walks.

    Gains are those of free space between isotropic elements, minus the losses to oxygen,
    reflections and people. Only the waypoints' positions are used, not their orientations.
    """
    ends = (room.tx_end_m, tx_waypoints), (room.rx_end_m, rx_waypoints)
    tx, rx = (
        Course.through(
            first.tolist(), [Waypoint(room.walk_s, *end)] if end else waypoints, POSITION
        )
        for first, (end, waypoints) in zip(room.places(), ends, strict=True)
    )
    seconds = max(tx.end_s, rx.end_s, *(person.end_s for person in people))
    fastest = max((person.speed_mps for person in people if person.end_s), default=0)
    wanted = math.ceil((tx.top_speed + rx.top_speed + fastest) * seconds / _STEP_M - 1e-9)
    moves, images, steps = min(wanted, _MAX_STEPS), room.images(), []
    for time_s in np.linspace(0, seconds, moves + 1):
        places = tx.at(time_s), rx.at(time_s)
        gains, *geometry = image_rays(room, images, *places, carrier_hz)
        for person in people:
            gains = gains * _passed(room, images, *places, person, time_s, LIGHT_MPS / carrier_hz)
        steps.append(Rays(gains, *geometry))
    notes = (f"its scene is so long that things move {2 * wanted / _MAX_STEPS:.2g} cm in a step",)
    step_s = seconds / moves if moves else None
    return Trace("the room", tuple(steps), carrier_hz, step_s, notes * (wanted > moves))


def image_rays(
    room: Room, images: Integers, tx: Reals, rx: Reals, carrier_hz: float
) -> tuple[Complexes, Reals, Reals, Reals]:
    """The fields of Rays, with a leading axis if `rx` is [places, 3]."""
    toward_image = _mirrored(room, images, tx) - rx[..., None, :]
    lengths = np.linalg.norm(toward_image, axis=-1)
    if lengths.min() < LIGHT_MPS / carrier_hz:
        raise InputError(
            "the room's stations come within a wavelength of each other; move them apart"
        )
    bounces = (-(10 ** (-room.wall_loss_db / 20))) ** np.abs(images).sum(axis=1)
    arrivals = toward_image / lengths[..., None]
    gains = bounces * free_space_gains(lengths, carrier_hz)
    return gains, lengths / LIGHT_MPS, (2 * (images % 2) - 1) * arrivals, arrivals


def _mirrored(room: Room, images: Integers, point: Reals) -> Reals:
    odd = images % 2
    return (images + odd) * np.array(room.size_m) + (1 - 2 * odd) * point


def _passed(
    room: Room,
    images: Integers,
    tx: Reals,
    rx: Reals,
    person: Person,
    time_s: float,
    wavelength_m: float,
) -> Reals:
    """Unfolded, a ray is straight, and meets the person's image in each room that it crosses."""
    ray, cell = np.nonzero(
        np.all(
            (images >= np.minimum(images, 0)[:, None]) & (images <= np.maximum(images, 0)[:, None]),
            axis=-1,
        )
    )
    sources, bodies = (_mirrored(room, images, point) for point in (tx, person.centre_at(time_s)))
    shares = passed_by_screen(
        sources[ray], rx, bodies[cell], person.width_m, person.height_m, wavelength_m
    )
    passed = np.ones(len(images))
    np.multiply.at(passed, ray, shares)
    return passed
