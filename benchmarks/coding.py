"""The SNR at which 1 in 20 frames of 1024 bytes is lost, over one path in white noise."""

import tempfile
from pathlib import Path

import numpy as np
import pmt
from gnuradio import beamlink, blocks, gr

FRAMES = 600
# Where each search starts, uncoded and coded, in dB.
GUESSES = {"bpsk": (10, 1), "qpsk": (13, 4), "16qam": (20, 10), "64qam": (26, 15)}


def transmit(modulation: str, coding: str, path: Path) -> np.ndarray:
    rng = np.random.default_rng(0)
    block = beamlink.zp_transmitter(modulation=modulation, coding=coding)
    for _ in range(FRAMES):
        block._post(pmt.intern("packets"), beamlink.to_message((None, rng.bytes(1024))))
    block._post(pmt.intern("system"), beamlink.to_message(("done", 1)))
    flowgraph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(path))
    flowgraph.connect(block, sink)
    flowgraph.run()
    sink.close()
    sink.do_update()
    return np.fromfile(path, np.complex64)


def frames_lost(samples: np.ndarray, track_phase: bool, path: Path) -> int:
    samples.tofile(path)
    flowgraph, receiver = gr.top_block(), beamlink.mmse_receiver(track_phase=track_phase)
    flowgraph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), receiver)
    flowgraph.run()
    return int(FRAMES - receiver.frames_received())


def threshold_db(x: np.ndarray, guess_db: float, track_phase: bool, path: Path) -> float:
    """By bisection, within 2 dB of the guess."""
    noise = np.random.default_rng(1).standard_normal(2 * len(x), np.float32).view(np.complex64)
    for step_db in 0.5 ** np.arange(5):
        lost = frames_lost(x + noise * float(10 ** (-guess_db / 20) / 2**0.5), track_phase, path)
        guess_db += step_db if lost > FRAMES / 20 else -step_db
    return guess_db


def main(path: Path) -> None:
    print("modulation  coding  untracked  tracked  tracked with drift")
    for modulation, guesses in GUESSES.items():
        for coding, guess in zip(("none", "conv"), guesses, strict=True):
            x = transmit(modulation, coding, path)
            steps = np.random.default_rng(2).normal(2 * np.pi * 1e-4, 0.005, len(x))
            drifting = (x * np.exp(1j * np.cumsum(steps))).astype(np.complex64)
            cases = ((x, False), (x, True), (drifting, True))
            found = [f"{threshold_db(y, guess, tracks, path):9.1f}" for y, tracks in cases]
            print(f"{modulation:11} {coding:6}", *found, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "samples")
