"""Live traffic, which arrives at any time and waits outside the link until there is air time."""

from collections.abc import Callable, Iterable


class Feed:
    """A source of live packets.

    The MAC calls take() as late as it can, so packets wait in the feed's own queue.
    """

    waiting_bytes = 0
    ended = False  # take() has given all that there will ever be

    def __init__(self) -> None:
        # The feed calls this, from any thread, when its empty queue gets data or ends.
        self.on_data: Callable[[], None] = lambda: None

    def take(self, room_bytes: int) -> bytes | None:
        """Returns one packet, which exceeds `room_bytes` only if the queue's first item does."""
        raise NotImplementedError


# The packets that a MAC transmits. With None, packets reach the transmitter from elsewhere.
Packets = Iterable[bytes] | Feed | None
