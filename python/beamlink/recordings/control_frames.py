"""The control frames in a recording, decoded from its samples."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..arrays.rf_chains import analogue_weights
from ..mac.transport import frames
from ..phy import control_modem
from .beacon_fields import beacon_fields
from .reader import Recorded

_MAX_CFO = 0.15


def read_beacons(recorded: Recorded, data: BinaryIO) -> Iterator[dict[str, Any]]:
    """Yields each recorded control frame's fields, or else why it was `dropped`."""
    guard, slot_samples = recorded.frame.format.guard, recorded.frame.format.slot_samples()
    for window in recorded.controls:
        time, length, weights, size, spread = (
            window.command[key]
            for key in ("time", "length", "rx_weights", "control_bytes", "spread")
        )
        samples = np.zeros((recorded.rf_chains, length), np.complex64)
        combine = analogue_weights(weights, recorded.rf_chains).conj()
        for stretch in window.stretches:
            rows = recorded.source.read(stretch.start, stretch.samples, data)
            samples[:, stretch.time - time :][:, : len(rows)] = combine @ rows.T
        samples = samples if recorded.rf_chains > 1 else samples[0]
        if recorded.is_access_point:
            found = list(
                filter(None, [control_modem.demodulate(samples, size, spread, expected=guard)])
            )
        elif length > control_modem.frame_symbols(size, spread) + 2 * guard:
            found = [
                reception for _, reception in control_modem.scan(samples, size, guard, _MAX_CFO)
            ][::-1]
        else:
            found = list(filter(None, [control_modem.demodulate(samples, size, spread)]))
        whose = {"user": user} if (user := window.command["user"]) else {}
        yield from (
            {"time": time, **whose, **_fields(reception, slot_samples)} for reception in found
        )


def _fields(reception: control_modem.Reception, slot_samples: int) -> dict[str, Any]:
    try:
        return {"sinr_db": reception.sinr_db} | beacon_fields(
            reception.payload or b"", slot_samples
        )
    except frames.Dropped as reason:
        return {"dropped": str(reason)}
