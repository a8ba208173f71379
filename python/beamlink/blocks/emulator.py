"""The channel emulator, made from a Channel."""

from typing import Any

from .. import _native
from ..channels import Channel
from ..errors import InputError


def _model_of(channel: Channel) -> Any:
    if not isinstance(channel, Channel):
        raise InputError(f"the emulator needs a beamlink.Channel, not {type(channel).__name__}")
    return channel.model


class _Emulator(_native.channel_emulator):
    def set_channel(self, channel: Channel) -> None:
        """Swaps the channel for one with the same element counts, from any thread.

        It takes effect at the next frame boundary. Time and noise go on unbroken, so the new
        channel is read at the stream's time, and does not start from 0.
        """
        try:
            super().set_channel(_model_of(channel))
        except ValueError as error:
            raise InputError(str(error)) from None


def channel_emulator(
    channel: Channel,
    snr_db: float | None = None,
    seed: int = 0,
    reverse: bool = False,
    vector_stream: bool = False,
    form: str = "auto",
) -> Any:
    """A block with nt ports in and nr out, or the other way round if `reverse`.

    It leaves the signal unscaled, and adds noise of variance 10^(-snr_db/10) to each element;
    None is no noise. `seed` is the noise's; the fading's belongs to the channel. With
    `vector_stream`, each side is one port of vectors. `set_snr_db` and `set_channel` change a
    running block.
    """
    model = _model_of(channel)
    if not 0 <= seed < 2**64:
        raise InputError(f"the seed is {seed}; it must be 0 to 2^64 - 1")
    return _Emulator(model, snr_db, seed, reverse, vector_stream, form)
