"""Joins the events of two stations in one process, for the score and the views.

No station learns anything from it.
"""

import threading

from .messages import Message

_MAX_HELD = 1024
# Keys that are not copied from the receiver's event, as the transmitter's are more exact.
_NOT_JOINED = {"kind", "time", "arrived", "bytes", "failed", "length", "idle", "block", "pad"}
_NOT_JOINED |= {"rx_weights", "chain_weights", "beam_weights", "field_sinr_db"}


class Joiner:
    """Adds the receiver's report to a burst's `received` event, and its weights to `sent`.

    A `sent` event without those weights is held until its `received`, by when the receiver has
    reported all that it will.
    """

    def __init__(self) -> None:
        self._held: dict[tuple[str, int, int | None], Message] = {}
        self._weights: dict[str, Message] = {}
        self._trained_at_b: Message = {}
        self._lock = threading.Lock()

    def join(self, event: Message) -> list[Message]:
        """Takes an event from either station's thread, and returns those to publish instead."""
        with self._lock:
            kind, _, back = event["kind"].partition("_")
            if event["kind"] == "trained_b":
                self._trained_at_b = event
                return []
            if kind == "trained":
                at_b, self._trained_at_b = self._trained_at_b, {}
                keys = ("rx_weights", "tx_paths", "rx_paths")
                better = [key for key in keys if key in at_b and at_b[key].size]
                return [
                    event
                    | {key: at_b[key] for key in better if key != "tx_paths" or not event[key].size}
                ]
            if kind == "listened" or (kind == "sent" and "rx_weights" not in event):
                self._held[event["kind"], event["period"], event.get("stream")] = event
                if len(self._held) > _MAX_HELD:
                    del self._held[next(iter(self._held))]
                return []
            return self._join_burst(event, back and "_back") if kind == "received" else [event]

    def _join_burst(self, event: Message, way: str) -> list[Message]:
        burst = event["period"], event.get("stream")
        sent = self._held.pop((f"sent{way}", *burst), None)
        listened = self._held.pop((f"listened{way}", *burst), {})
        if listened:
            self._weights[way] = {"rx_weights": listened["rx_weights"]}
            if "stream" in listened:
                # Those are the weights of its RF chains, which say nothing of its beam.
                self._weights[way]["rx_beam_weights"] = listened["beam_weights"]
        received = event | {key: part for key, part in listened.items() if key not in _NOT_JOINED}
        # Where the receiver missed the grant, its beam is taken to be as it was.
        return [sent | self._weights.get(way, {}), received] if sent else [received]
