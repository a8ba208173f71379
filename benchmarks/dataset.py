"""Times `beamlink dataset` on a room, and checks its labels against a search through the rays."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import beamlink

COUNT, SIZE_M = 10_000, (8, 6, 3)
ARRAYS = "--tx 4x4 --rx 4x4 --tx-codebook 64 --rx-codebook 64"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "room.npz")
        line = f"beamlink dataset --room 8,6,3 {ARRAYS} --count {COUNT} --seed 2904 --out"
        started = time.perf_counter()
        subprocess.run([*line.split(), out], check=True)
        print(f"{time.perf_counter() - started:.1f} s in all, {out.stat().st_size / 1e6:.0f} MB")
        data = {key: value for key, value in np.load(out).items() if key != "ctf"}
    panel = beamlink.Array.panel(4, 4).storing(64)
    tx, rx, agree = panel.codebook.tx_weights, panel.codebook.rx_weights, 0
    for place, best in zip(data["rx_position_m"], data["best_beam"], strict=True):
        trace = beamlink.room_trace(beamlink.Room(SIZE_M, rx_m=tuple(place)))
        paths = beamlink.trace_channel(trace, panel, panel, normalise=False).at(0)
        response = paths.frequency_response(data["frequencies_hz"] / 1.76e9)
        powers = np.mean(np.abs(rx.conj() @ response @ tx.T) ** 2, axis=0).T
        agree += powers[tuple(best)] > (1 - 1e-5) * powers.max()
    print(f"{agree} of {COUNT} labels are the best pair of a search in double precision")
