"""People who walk through a room, and shadow its rays as in 3GPP TR 38.901's blockage model B."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.errors import SettingError
from ..common.shapes import Reals
from ..config.settings import Settings, option


@dataclass(frozen=True)
class Person(Settings):
    """A person who blocks rays in a room, and stands still or walks in a straight line."""

    x_m: float = option(1.0, "Set the starting position, in metres.", unit="m")
    y_m: float = option(1.0, "Set the starting position, in metres.", unit="m")
    end_x_m: float | None = option(None, "Walk to this position, in metres.", unit="m")
    end_y_m: float | None = option(None, "Walk to this position, in metres.", unit="m")
    start_s: float = option(
        0.0, "Start walking at this time, in seconds.", least=0, most=1e6, unit="s"
    )
    speed_mps: float = option(
        1.2, "Set the walking speed, in m/s.", least=1e-3, most=100, unit="m/s"
    )
    width_m: float = option(0.3, "Set the body's width, in metres.", least=0.01, most=100, unit="m")
    height_m: float = option(
        1.7, "Set the body's height, in metres.", least=0.01, most=100, unit="m"
    )

    @property
    def route(self) -> Reals:
        """[first and last, x and y]"""
        ends = (self.x_m, self.end_x_m), (self.y_m, self.end_y_m)
        return np.array([(first, first if last is None else last) for first, last in ends]).T

    @property
    def end_s(self) -> float:
        """When the walk ends, or 0 for one who stands."""
        metres = math.dist(*self.route)
        return self.start_s + metres / self.speed_mps if metres else 0.0

    def centre_at(self, time_s: float) -> Reals:
        part = np.interp(time_s, (self.start_s, self.end_s), (0, 1)) if self.end_s else 0
        first, last = self.route
        return np.append(first + part * (last - first), self.height_m / 2)

    def check_inside(self, size_m: tuple[float, float, float], key: str) -> None:
        if not np.all((self.route >= 0) & (self.route <= size_m[:2])):
            raise SettingError(key, f"has a person who is not inside a room of {size_m}")


def passed_by_screen(
    tx: Reals, rx: Reals, centre: Reals, width_m: float, height_m: float, wavelength_m: float
) -> Reals:
    """The share of a direct ray's amplitude that passes a screen: 1 - (F_h1 + F_h2)(F_w1 + F_w2).

    The points are [..., 3]. The screen turns about its centre to face the ray, with its top edge
    level. One that is not between the two ends takes nothing.
    """
    ray, offset = tx - rx, centre - rx
    length = np.linalg.norm(ray, axis=-1)
    flat = np.maximum(np.linalg.norm(ray[..., :2], axis=-1), 1e-9)
    # From above, and then from the side: how far the centre lies along the ray, and off it.
    ahead = np.sum(offset[..., :2] * ray[..., :2], axis=-1) / flat
    aside = (offset[..., 1] * ray[..., 0] - offset[..., 0] * ray[..., 1]) / flat
    along = (ahead * flat + offset[..., 2] * ray[..., 2]) / length
    above = (offset[..., 2] * flat - ahead * ray[..., 2]) / length
    taken = _edges(flat, ahead, aside, width_m, wavelength_m)
    taken *= _edges(length, along, above, height_m, wavelength_m)
    return np.where((along > 0) & (along < length), 1 - taken, 1.0)


def _edges(length: Reals, along: Reals, off: Reals, size_m: float, wavelength_m: float) -> Reals:
    """The sum of two knife edges' F. An edge counts against it if the ray passes outside it."""
    total = np.zeros(np.shape(along))
    for depth in (size_m / 2 + off, size_m / 2 - off):
        detour = np.maximum(np.hypot(along, depth) + np.hypot(length - along, depth) - length, 0)
        total += np.arctan(np.sign(depth) * np.pi / 2 * np.sqrt(np.pi / wavelength_m * detour))
    return total / np.pi
