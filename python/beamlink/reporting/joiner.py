"""Joins what B received with what A sent, for the score and the views. No station learns from it."""

from collections.abc import Callable, Iterator

from ..blocks.messages import Message

_RECEPTION = ("snr_db", "taps", "first_tap", "evm")
_MOST_HELD = 1024


class Joiner:
    """A's `sent` waits for its `received`, by when B has told all that it will of that period."""

    def __init__(self, pass_on: Callable[[Message], None]) -> None:
        self._pass_on = pass_on
        self._sent: dict[int, Message] = {}
        self._listened: dict[int, Message] = {}
        self._weights: Message = {}

    def from_b(self, event: Message) -> None:
        if event["kind"] == "listened":
            self._listened[event["period"]] = event
            self._listened.pop(event["period"] - _MOST_HELD, None)
        else:
            self._pass_on(event)

    def from_a(self, event: Message) -> Iterator[Message]:
        if event["kind"] == "sent":
            self._sent[event["period"]] = event
        elif event["kind"] == "received":
            sent, listened = (
                self._sent.pop(event["period"]),
                self._listened.pop(event["period"], {}),
            )
            if listened:
                self._weights = {"rx_weights": listened["rx_weights"]}
            # Where B missed the allocation, its beam is taken to be as it was.
            yield sent | self._weights
            yield event | {key: listened[key] for key in _RECEPTION if key in listened}
        else:
            yield event
