"""Both beams, drawn over the paths."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, as_array
from ...blocks.messages import Message
from ...channels import Channel
from ...common.errors import InputError
from ...common.shapes import Complexes, Reals
from ...files.figures import STREAM_COLOURS
from .beam_plots import RANGE_DB, BeamPlot, Fan, Map
from .faces import Face
from .plots import AMBER, BLUE, RED, Heading, db, key
from .view import check_sizes, view

_TITLES = {"tx": "Transmit beam", "rx": "Receive beam"}
_MAX_PATHS, _FEW_PATHS = 128, 16
# From one step of a trace to the next, a ray turns by less than this.
_SAME_RAY = np.cos(np.radians(4))


class ShownPaths(NamedTuple):
    """The strongest first. Powers take in the elements' patterns."""

    departures: Reals
    arrivals: Reals
    powers: Reals
    mean_powers: Reals  # without fading and the channel's own blockers


def shown_paths(channel: Channel, time: int) -> ShownPaths:
    step = channel.step_at(time)
    gains, means = channel.gains_at(time), step.gains + step.slopes * (time - step.start)
    rays = step.departures, step.arrivals
    if np.any(step.slopes):
        # Between two steps each ray is there twice: once fading out, and once fading in.
        alike = np.minimum(*(np.einsum("ik,jk->ij", ray, ray) for ray in rays)) > _SAME_RAY
        gains, means = (
            np.bincount(alike.argmax(axis=0), np.abs(each), len(each)) for each in (gains, means)
        )
    # A measured channel has no paths to show.
    elements = np.full(len(gains), float(channel.has_angles))
    for array, outward in zip((channel.tx_array, channel.rx_array), rays, strict=True):
        elements *= np.mean(np.abs(array.response(outward)) ** 2, axis=1)
    powers, means = (elements * np.abs(each) ** 2 for each in (gains, means))
    # Chosen by their mean powers, so that fading does not make them come and go.
    kept = np.argsort(-means, kind="stable")[: min(_MAX_PATHS, np.count_nonzero(means))]
    kept = kept[np.argsort(-powers[kept], kind="stable")]
    return ShownPaths(rays[0][kept], rays[1][kept], powers[kept], means[kept])


class beam_view(view):
    """Draws the patterns of the beams that carry the data. `ends` is "both", "tx" or "rx".

    With a `channel` it draws the true paths, and takes the arrays from it. Without one it needs
    the arrays `tx` and `rx`, and draws the paths that the last training measured.
    """

    def __init__(
        self,
        channel: Channel | None = None,
        tx: Array | int = 8,
        rx: Array | int = 8,
        ends: str = "both",
    ) -> None:
        if ends not in ("both", *_TITLES):
            raise InputError(f"ends is {ends!r}; it must be both, tx or rx")
        super().__init__("beam_view", channel)
        arrays = (channel.tx_array, channel.rx_array) if channel else (as_array(tx), as_array(rx))
        self._sizes = arrays[0].size, arrays[1].size
        self._measured: Message = {}
        self._reference = 0.0
        self._drawn: dict[str, object] = {}
        self._interferers: dict[str, Reals] = {}
        self._nulls: dict[str, str] = {}
        self._headings: dict[str, Heading] = {}
        self.plots: dict[str, BeamPlot] = {}
        for column, (end, array) in enumerate(zip(_TITLES, arrays, strict=True)):
            if ends in ("both", end):
                face = Face(array)
                self.plots[end] = Fan(face) if face.cut else Map(face)
                self._headings[end] = Heading(_TITLES[end])
                self._stack(self._headings[end], self.plots[end], column=column)
                self._plots.setColumnStretch(column, 1)

    def mark_interferers(self, end: str, directions: Reals) -> None:
        """Once, from Qt's thread: unit vectors out from that end's array, as rows."""
        self._interferers[end] = directions
        self.plots[end].show_interferers(self.plots[end].face.places(directions))

    def take(self, event: Message) -> None:
        if "user" in event and "tx" in self._headings:
            self._headings["tx"].title = f"Beam to user {event['user']}"
        # Each station has measured the paths at its own end.
        found = (key for key in ("tx_paths", "rx_paths") if len(event.get(key, ())))
        self._measured = self._measured | {key: event[key] for key in found}

    def draw(self) -> None:
        burst, channel = self._burst, self._channel
        paths = "True paths" if channel else "Measured paths"
        streams = [weights for _, weights in sorted(self._stream_beams().items())]
        if burst:
            check_sizes(burst, *self._sizes, "arrays")
            tx, rx = self._at_the_antennas(burst)
            for end, plot in self.plots.items():
                weights = tx if end == "tx" else rx.conj()
                if not len(weights):
                    continue
                beams = streams if streams and end == "tx" else [weights]
                if self._is_new(f"{end} beam", np.array(beams).tobytes()):
                    plot.show_streams([plot.face.pattern(own) for own in beams])
                if end in self._interferers:
                    answers = plot.face.array.response(self._interferers[end]) @ weights
                    gain = f"{db(np.max(np.abs(answers) ** 2)):.0f}".replace("-", "−")
                    self._nulls[end] = key("✕", AMBER, f"Interferer: {gain} dB")
        for end, heading in self._headings.items():
            # There is room for two keys.
            first = self._nulls.get(end) or key("━", BLUE, "Array gain")
            if end == "tx" and len(streams) > 1:
                colours = (
                    STREAM_COLOURS if isinstance(self.plots[end], Fan) else [BLUE] * len(streams)
                )
                first = "Streams " + " ".join(
                    key("━", colours[n], str(n + 1)) for n in range(len(streams))
                )
            heading.set_keys(first, key("●", RED, paths))
        if channel:
            self._draw_true(shown_paths(channel, burst.middle if burst else 0))
        else:
            for end in self.plots:
                self._draw_measured(end, self._measured.get(f"{end}_paths", np.zeros(0)))

    def _draw_true(self, paths: ShownPaths) -> None:
        # The scale holds when a path is blocked, so that it shrinks and the others stay.
        strongest = paths.mean_powers.max(initial=1e-30)
        self._reference = np.clip(self._reference, strongest, strongest * 10 ** (RANGE_DB / 10))
        strengths = np.round(db(paths.powers / self._reference), 1)
        # Of a few paths even a blocked one stays, so that it can be seen to be blocked.
        least = -2 * RANGE_DB if len(strengths) <= _FEW_PATHS else strengths[0] - 25
        shown = strengths > least
        for end, plot in self.plots.items():
            places = plot.face.places(paths.departures if end == "tx" else paths.arrivals)
            if self._is_new(f"{end} paths", places.tobytes() + strengths.tobytes()):
                plot.show_paths(places[shown], strengths[shown])

    def _draw_measured(self, end: str, flat: Complexes) -> None:
        plot = self.plots[end]
        if not self._is_new(f"{end} paths", flat.tobytes()):
            return
        vectors = flat.reshape(-1, plot.face.array.size)
        powers = np.sum(np.abs(vectors) ** 2, axis=1)
        places = np.zeros((0, 2))
        kept: list[int] = []
        for index in np.argsort(-powers):
            place = plot.face.fit(vectors[index].conj() if end == "tx" else vectors[index])
            # A delay between samples shows on several taps.
            if np.all(plot.face.apart_deg(places, place) > 3):
                places, kept = np.vstack([places, place]), [*kept, index]
        plot.show_paths(places, db(powers[kept] / powers.max(initial=1e-30)))

    def _is_new(self, part: str, content: bytes) -> bool:
        before, self._drawn[part] = self._drawn.get(part), content
        return before != content
