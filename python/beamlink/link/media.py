"""What lies between the stations' elements."""

from collections.abc import Callable
from typing import Any

from ..blocks import channel_emulator
from ..channels import Channel


def _emulator(
    channel: Channel, snr_db: float | None, seed: int, reverse: bool, vectors: bool
) -> Any:
    return channel_emulator(channel, snr_db, seed, reverse, vectors)


# Each makes the block for one direction.
MEDIA: dict[str, Callable[[Channel, float | None, int, bool, bool], Any]] = {"emulator": _emulator}
