"""A channel with a person's changes: paths that were dragged, and a blocker before each array."""

from dataclasses import replace

import numpy as np

from ..channels import Channel
from ..channels.channel import Step
from ..common.shapes import Reals
from .views.beams import shown_paths
from .views.faces import Face

BLOCKER_DEG = 9  # from its middle to where half of its loss is left
USUAL_LOSS_DB = 30
_EDGE_DEG = 4
# The rays of a cluster have one delay, and leave and arrive this near each other.
_CLUSTER = np.cos(np.radians(20))
_RAYS = {"tx": "departures", "rx": "arrivals"}


class Scene:
    """The channel as edited in the window. `blockers` holds each blocker's place on its plot."""

    def __init__(self, channel: Channel) -> None:
        self.faces = {"tx": Face(channel.tx_array), "rx": Face(channel.rx_array)}
        self.blockers: dict[str, Reals] = {}
        self.loss_db: float = USUAL_LOSS_DB
        self._scenario = channel
        self._steps = channel.steps
        self._held: tuple[str, Step, Reals] | None = None

    def channel(self, time: int) -> Channel:
        """The edited channel, valid from `time` on. Past steps are left out, as they are costly."""
        steps = self._steps[self._index(time) :]
        if steps[0].start:
            steps = (_still(steps[0]), *steps)
        return replace(self._scenario, steps=tuple(map(self._blocked, steps)))

    def reset(self, time: int) -> None:
        """The scenario's own channel, with its walk and its blockers played again from `time`."""
        self.blockers.clear()
        self._steps = tuple(
            replace(
                step,
                start=step.start + time,
                shadows=tuple(
                    each._replace(start=each.start + time, end=each.end + time)
                    for each in step.shadows
                ),
            )
            for step in self._scenario.steps
        )

    def grab(self, end: str, place: Reals, time: int) -> None:
        """Takes hold of the path at a place, with its cluster. Rays that play stop where they are."""
        step, face = self._steps[self._index(time)], self.faces[end]
        if len(self._steps) > 1:
            step = _still(step)
        apart = face.apart_deg(face.places(getattr(step, _RAYS[end])), place)
        apart[step.gains == 0] = np.inf
        target = np.argmax(np.abs(step.gains) * (apart <= apart.min() + 0.01))
        likeness = np.minimum(*(rays @ rays[target] for rays in (step.departures, step.arrivals)))
        cluster = (likeness > _CLUSTER) & (np.abs(step.delays - step.delays[target]) < 0.5)
        self._held = end, step, np.flatnonzero(cluster)

    def drag(self, shift: Reals) -> None:
        """Moves what grab() took, from where it was then."""
        assert self._held
        end, step, cluster = self._held
        rays = getattr(step, _RAYS[end]).copy()
        rays[cluster] = self.faces[end].moved(rays[cluster], shift)
        self._steps = (
            replace(step, departures=rays) if end == "tx" else replace(step, arrivals=rays),
        )

    def block_strongest(self, time: int) -> None:
        """With one blocker, at the end where it spares more of the other paths."""
        self.blockers.clear()
        paths, spared, places = shown_paths(self.channel(time), time), {}, {}
        if not len(paths.powers):
            return
        for end in ("rx", "tx"):
            rays = getattr(paths, _RAYS[end])
            places[end] = self.faces[end].places(rays)[np.argmax(paths.mean_powers)]
            spared[end] = np.sum(paths.mean_powers * self._passed(end, rays, places[end]) ** 2)
        end = "tx" if spared["tx"] > 1.01 * spared["rx"] else "rx"
        self.blockers[end] = places[end]

    def _index(self, time: int) -> int:
        return max(int(np.searchsorted([step.start for step in self._steps], time, "right")) - 1, 0)

    def _blocked(self, step: Step) -> Step:
        for end, place in self.blockers.items():
            passed = self._passed(end, getattr(step, _RAYS[end]), place)
            step = replace(
                step,
                gains=step.gains * passed,
                slopes=step.slopes * passed,
                mean_powers=None if step.mean_powers is None else step.mean_powers * passed**2,
            )
        return step

    def _passed(self, end: str, rays: Reals, place: Reals) -> Reals:
        """The share of each ray's amplitude that gets past a blocker."""
        face = self.faces[end]
        inside_deg = BLOCKER_DEG - face.apart_deg(face.places(rays), place)
        # The parts of a measured channel have no direction, and so none is in the way.
        inside_deg = np.where(rays.any(axis=-1), inside_deg, -np.inf)
        return 10 ** (-self.loss_db * np.clip(0.5 + inside_deg / _EDGE_DEG, 0, 1) / 20)


def _still(step: Step) -> Step:
    return replace(step, start=0, slopes=0.0, dopplers=0.0)
