"""The beacons in a recording, decoded from its samples."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..arrays.rf_chains import analogue_weights
from ..mac.control import frames
from ..phy import control_modem
from .format import SAMPLE_BYTES
from .reader import Recorded

_MOST_CFO = 0.15


def read_beacons(recorded: Recorded, data: BinaryIO) -> Iterator[dict[str, Any]]:
    """For each of B's windows that holds one: its fields, or else why it was `dropped`."""
    guard = recorded.frame.format.guard
    for window in recorded.controls:
        time, length, weights, size, spread = (
            window.command[key]
            for key in ("time", "length", "rx_weights", "control_bytes", "spread")
        )
        samples = np.zeros((recorded.rf_chains, length), np.complex64)
        combine = analogue_weights(weights, recorded.rf_chains).conj()
        for stretch in window.stretches:
            data.seek(stretch.start * SAMPLE_BYTES * recorded.elements)
            raw = data.read(stretch.samples * SAMPLE_BYTES * recorded.elements)
            rows = np.frombuffer(raw, np.complex64).reshape(-1, recorded.elements)
            samples[:, stretch.time - time :][:, : len(rows)] = combine @ rows.T
        samples = samples if recorded.rf_chains > 1 else samples[0]
        if length > control_modem.frame_symbols(size, spread) + 2 * guard:
            found = [
                reception for _, reception in control_modem.scan(samples, size, guard, _MOST_CFO)
            ][::-1]
        else:
            found = list(filter(None, [control_modem.demodulate(samples, size, spread)]))
        yield from ({"time": time, **_fields(reception)} for reception in found)


def _fields(reception: control_modem.Reception) -> dict[str, Any]:
    try:
        frame = frames.parse(reception.payload or b"")
    except frames.Dropped as reason:
        return {"dropped": str(reason)}
    status = {k: list(v) if isinstance(v, bytes) else v for k, v in frame.status._asdict().items()}
    periods = [period._asdict() for period in getattr(frame.own, "periods", ())]
    extra = {"periods": periods, "ack_runs": list(frame.ack_runs), "stream": frame.stream.hex()}
    extra |= {} if frame.missing is None else {"missing": list(frame.missing)}
    return {"sinr_db": reception.sinr_db, **status, **frame.own._asdict(), **extra}
