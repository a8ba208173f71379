"""What tracking did, for the report."""

from collections import Counter
from typing import Any

from ..blocks.messages import Message


class TrackingState:
    def __init__(self) -> None:
        self._actions: Counter[str] = Counter()
        self._switches = self._frames = self._fast_frames = 0
        self._change_sum = 0.0
        self._last: Message = {}

    def add(self, event: Message) -> None:
        if event["kind"] == "tracked":
            self._actions[event["action"]] += 1
            self._switches += event["switched"]
            self._last = event
        elif event["kind"] == "received" and self._last:
            self._frames += event["count"]
            self._fast_frames += event["count"] * self._last["fast"]
            self._change_sum += event["count"] * self._last["change_db"]

    def as_dict(self) -> dict[str, Any] | None:
        """None for a link that does not track."""
        if not self._actions["check"]:
            return None
        return {
            "checks": self._actions["check"],
            "refinements": self._actions["refine"],
            "switches": self._switches,
            "fast_share": self._fast_frames / max(self._frames, 1),
            "change_db": self._change_sum / max(self._frames, 1),
        }
