"""Traffic that comes when it likes, and waits outside the link until the air has room for it."""

from collections.abc import Callable, Iterable


class Feed:
    """The MAC calls take() as late as it can, so the queue that delays a packet is the feed's own."""

    waiting_bytes = 0
    ended = False  # take() has given all that there will ever be

    def __init__(self) -> None:
        # To be called, from any thread, when data or the end comes to an empty queue.
        self.on_data: Callable[[], None] = lambda: None

    def take(self, room_bytes: int) -> bytes | None:
        """One packet, which passes the room only if the first thing in the queue does."""
        raise NotImplementedError


# The packets that a MAC transmits. With None, packets reach the transmitter from elsewhere.
Packets = Iterable[bytes] | Feed | None
