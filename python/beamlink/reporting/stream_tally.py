"""What each spatial stream has carried."""

from collections import Counter, defaultdict
from typing import Any

from ..blocks.messages import Message
from ..mac.settings import mcs_name
from .traffic import Tally


class StreamTally:
    """Counts one direction's frames by stream. A burst on one beam is a single stream."""

    def __init__(self) -> None:
        self.frames = self._streams = self._users = 0
        self._mcs_counts: defaultdict[tuple[int, int], Counter[str]] = defaultdict(Counter)
        self._sinrs: defaultdict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0])

    @property
    def mean_streams(self) -> float:
        return self._streams / self.frames if self.frames else 1.0

    @property
    def mean_users(self) -> float:
        """The number of users that shared a burst, averaged over the frames."""
        return self._users / self.frames if self.frames else 1.0

    def add(self, tally: Tally, event: Message) -> None:
        streams = event.get("streams", 1)
        self.frames += tally.frames
        self._streams += tally.frames * streams
        self._users += tally.frames * event.get("all_streams", 1) // streams
        key = streams, event.get("stream", 0)
        if tally.mcs and tally.frames:
            self._mcs_counts[key][mcs_name(*tally.mcs)] += tally.frames
            self._sinrs[key][0] += float(event["snr_db"].sum())
            self._sinrs[key][1] += len(event["snr_db"])

    def as_list(self) -> list[dict[str, Any]]:
        """An entry for each stream of each stream count used. Empty if there was only ever one."""
        if all(streams == 1 for streams, _ in self._mcs_counts):
            return []
        return [
            {
                "streams": streams,
                "stream": stream + 1,
                "frames": mcs_counts.total(),
                "mcs": mcs_counts.most_common(1)[0][0],
                "sinr_db": round(total / count, 2) if count else None,
            }
            for (streams, stream), mcs_counts in sorted(self._mcs_counts.items())
            for total, count in [self._sinrs[streams, stream]]
        ]
