"""The channel emulator block and its fused form, both made from a Channel."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..channels import Channel
from ..common.errors import InputError


def channel_emulator(
    channel: Channel,
    snr_db: float | None = None,
    seed: int = 0,
    reverse: bool = False,
    vector_stream: bool = False,
    form: str = "auto",
    signal_power: float | str = 1.0,
) -> Any:
    """Makes a block that applies a channel, with nt inputs and nr outputs (swapped if `reverse`).

    The signal is not scaled. Each element gets noise of variance signal_power · 10^(-snr_db/10), or
    none if `snr_db` is None. `signal_power` is the total over all inputs, or "measured" for the
    mean over the first 2^20 samples that are not zero. `seed` seeds the noise; the channel has its
    own seed for the fading. With `vector_stream`, each side is one port of vectors. `set_snr_db`,
    `set_signal_power` and `set_channel` change a running block, and `signal_power()` reads the
    power in use.
    """
    with as_input_error():
        block = Emulator(
            _model_of(channel), snr_db, checked_seed(seed), reverse, vector_stream, form
        )
    block.set_signal_power(signal_power)
    block.oversampling = channel.oversampling
    return block


def fused_channel(
    channel: Channel,
    snr_db: float | None = None,
    seed: int = 0,
    reverse: bool = False,
    tx_weights: ArrayLike | None = None,
    rx_weights: ArrayLike | None = None,
    scheduled: bool = False,
    streams: int = 1,
    chains: int = 1,
) -> Any:
    """Makes one block that does the work of awv_weight, channel_emulator and awv_combine.

    It computes y = rx_weightsᴴ (H * tx_weights s + noise), at a cost that does not grow with the
    arrays. `tx_weights` belong to the side that transmits, so with `reverse` there are nr of them.
    Both vectors default to equal weights of unit norm. The `command` port takes the weight blocks'
    commands. `set_tx_weights`, `set_rx_weights`, `set_snr_db` and `set_channel` change a running
    block. It has an input for each of `streams` and an output for each of the RF `chains`, which
    work as they do in awv_weight and awv_combine.
    """
    model = _model_of(channel)
    sizes = (channel.nr, channel.nt) if reverse else (channel.nt, channel.nr)
    with as_input_error():
        tx, rx = (
            np.full(size, size**-0.5) if given is None else _as_weights(given)
            for given, size in zip((tx_weights, rx_weights), sizes, strict=True)
        )
        return _Fused(
            model, tx, rx, snr_db, checked_seed(seed), reverse, scheduled, streams, chains
        )


def fused_air(
    channel: Channel, snr_db: float | None, seed: int, reverse: bool, streams: int, chains: int
) -> Any:
    """Makes the fused channel for air control, where each station commands its own end."""
    with as_input_error():
        return _FusedAir(_model_of(channel), snr_db, checked_seed(seed), reverse, streams, chains)


class _TakesChannels:
    def set_channel(self, channel: Channel) -> None:
        """Swaps the channel for one with the same element counts, from any thread.

        It takes effect at the next frame boundary. Time and noise go on unbroken, so the new
        channel is read at the stream's time, and does not start from 0.
        """
        block: Any = super()
        with as_input_error():
            block.set_channel(_model_of(channel))


class Emulator(_TakesChannels, _native.channel_emulator):
    oversampling = 1

    def set_signal_power(self, signal_power: float | str) -> None:
        """Sets the signal power that the SNR refers to. "measured" measures it from now on."""
        with as_input_error():
            self._refer_snr_to(stated_power(signal_power))


class _Fused(_TakesChannels, _native.fused_channel):
    pass


class _FusedAir(_TakesChannels, _native.fused_air):
    pass


def _model_of(channel: Channel) -> Any:
    if not isinstance(channel, Channel):
        raise InputError(f"the emulator needs a beamlink.Channel, not {type(channel).__name__}")
    return channel.model


def stated_power(signal_power: float | str) -> float | None:
    """Returns a checked signal power as a number, or None for "measured"."""
    if str(signal_power).strip().lower() == "measured":
        return None
    with contextlib.suppress(TypeError, ValueError):
        if 1e-30 <= float(signal_power) <= 1e30:
            return float(signal_power)
    raise InputError(
        f"the signal power is {str(signal_power)[:40]!r}; it must be a mean of |x|² above 0, "
        "such as 0.011, or measured"
    )


def checked_seed(seed: int) -> int:
    if not 0 <= seed < 2**64:
        raise InputError(f"the seed is {seed}; it must be 0 to 2^64 - 1")
    return seed


def _as_weights(given: ArrayLike) -> Any:
    with contextlib.suppress(TypeError, ValueError):
        if (weights := np.array(given, complex, ndmin=1)).ndim == 1:
            return weights
    raise InputError("weights must be a list of numbers, one for each element")


@contextlib.contextmanager
def as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None
