"""The modem's figures in docs/modem.md.

python3 benchmarks/coding.py [ladder|capacity|nr_rates|plain|decoder|echoes]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import beamlink, blocks, fec, gr
from gnuradio.beamlink.mac.mcs import NR_CODE_RATES, mcs_ladder, needed_snr_db
from gnuradio.beamlink.mac.settings import MCS, MODULATIONS

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from capacity import bicm_capacity, bicm_limit_db
from ldpc import parity_matrix

FRAMES = 400
# 802.11ad's SNR for a PER of 5 % in frames of 1024 bytes, from LookupTable_1458 of
# wigig-tools/wigig-module. It lacks MCS 5, and those from 12.1 on are 802.11ay's.
REFERENCE_DB = {"1": -2.6, "2": 0.0, "3": 1.4, "4": 2.7, "6": 3.1, "7": 4.4, "8": 5.7, "9": 6.7}
REFERENCE_DB |= {"10": 8.7, "11": 10.5, "12": 12.1, "12.1": 13.1}
REFERENCE_DB |= {"12.3": 15.7, "12.4": 17.7, "12.5": 18.8}
CODES = {"1/2": (1 / 2, "ldpc"), "5/8": (5 / 8, "ldpc-5/8"), "3/4": (3 / 4, "ldpc-3/4")}
CODES |= {"13/16": (13 / 16, "ldpc-13/16")}
FORMAT = beamlink.FrameFormat()
FOLDER = tempfile.TemporaryDirectory()
SAMPLES = Path(FOLDER.name) / "samples"


def transmit(
    modulation: str, coding: str, frames: int, frame_format: Any = FORMAT, code_rate: float = 0
) -> np.ndarray:
    rng = np.random.default_rng(10)
    block = beamlink.zp_transmitter(frame_format, modulation, coding=coding, code_rate=code_rate)
    for _ in range(frames):
        block._post(pmt.intern("packets"), beamlink.to_message((None, rng.bytes(1024))))
    block._post(pmt.intern("system"), beamlink.to_message(("done", 1)))
    flowgraph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(SAMPLES))
    flowgraph.connect(block, sink)
    flowgraph.run()
    sink.close()
    sink.do_update()
    return np.fromfile(SAMPLES, np.complex64).reshape(frames, -1)


def per(x: np.ndarray, frame_format: Any = FORMAT, **options: Any) -> Callable[[float], float]:
    """The PER of these frames as a function of the SNR, with the same noise each time."""
    noise = np.random.default_rng(11).standard_normal(2 * x.size, np.float32).view(np.complex64)

    def at(snr_db: float) -> float:
        (x.ravel() + noise * float(10 ** (-snr_db / 20) / 2**0.5)).tofile(SAMPLES)
        flowgraph, receiver = gr.top_block(), beamlink.mmse_receiver(frame_format, **options)
        flowgraph.connect(blocks.file_source(gr.sizeof_gr_complex, str(SAMPLES)), receiver)
        flowgraph.run()
        return float(1 - receiver.frames_received() / len(x))

    return at


def threshold_db(at: Callable[[float], float], guess: float, reach: float, share: float) -> float:
    """By bisection, to 0.07 dB, within `reach` of the guess."""
    while (reach := reach / 2) > 0.06:
        guess += reach if at(guess) > share else -reach
    return guess


def ladder() -> None:
    import matplotlib.pyplot as plt

    print("MCS   modulation coding     802.11ad  here")
    figure, axes = plt.subplots(figsize=(9, 3.6), layout="constrained")
    for name, (modulation, coding) in MCS.items():
        at, reference = per(transmit(modulation, coding, FRAMES)), REFERENCE_DB.get(name, np.nan)
        snrs, losses = [REFERENCE_DB.get(name, 3.7) - 2], []
        while (loss := at(snrs[-1])) > 0.005:
            snrs, losses = [*snrs, snrs[-1] + 0.25], [*losses, loss]
        losses.append(max(loss, 0.5 / FRAMES))
        found = np.interp(-np.log(0.05), -np.log(losses), snrs)
        print(f"{name:5} {modulation:10} {coding:10} {reference:8.1f} {found:5.1f}", flush=True)
        (line,) = axes.semilogy(snrs, losses)
        axes.plot(reference, 0.05, "x", color=line.get_color())
        axes.text(snrs[0], 1.15, name, color=line.get_color(), ha="center", size=8)
    axes.set(xlabel="SNR (dB)", ylabel="PER, 1024 bytes", ylim=(0.005, 1.7))
    axes.set_title("Each MCS over one path. A cross marks 802.11ad's SNR for 5 %.", size=10)
    axes.grid(alpha=0.3)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/mcs.png", dpi=100)


def _point(modulation: str, coding: str, code_rate: float | None) -> tuple[float, float]:
    """The SNR for a PER of 5 %, and the payload's bits in each symbol of the frame's blocks."""
    x = transmit(modulation, coding, FRAMES, code_rate=code_rate or 0)
    snr_db = threshold_db(per(x), needed_snr_db(modulation, coding, code_rate), 2, 0.05)
    # Zeros part the blocks from each other, and those of the preamble and the header are longer.
    edges = np.flatnonzero(np.diff(x[0] != 0, prepend=False, append=False))
    return snr_db, 8192 / (FORMAT.block * np.sum(edges[1::2] - edges[::2] == FORMAT.block))


def capacity() -> None:
    import matplotlib.pyplot as plt

    figure, (rates, gaps) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    snrs_db = np.arange(-8, 27, 0.25)
    for bits in (2, 4, 6, 8):
        label = "BICM capacity, QPSK to 256-QAM" if bits == 2 else None
        curve = [bicm_capacity(bits, snr_db) for snr_db in snrs_db]
        rates.plot(snrs_db, curve, color="0.6", linewidth=0.8, label=label)
    ladders = {
        "802.11ad's LDPC codes": [(*pair, None) for pair in MCS.values()],
        "5G NR's": [step.fixed_mcs for step in mcs_ladder(beamlink.FrameSettings(harq=True))],
    }
    print("modulation coding      rate  bits   SNR   gap")
    for (name, ladder), marker in zip(ladders.items(), "so", strict=True):
        points = []
        for modulation, coding, code_rate in ladder:
            snr_db, carried = _point(modulation, coding, code_rate)
            gap_db = snr_db - bicm_limit_db(MODULATIONS[modulation], carried)
            points.append((snr_db, carried, gap_db))
            figures = f"{code_rate or np.nan:5.2f} {carried:5.2f} {snr_db:5.1f} {gap_db:5.2f}"
            print(f"{modulation:10} {coding:10} {figures}", flush=True)
        at_db, carried_bits, gaps_db = np.transpose(points)
        rates.plot(at_db, carried_bits, marker, markersize=4, label=name)
        gaps.plot(carried_bits, gaps_db, marker, markersize=4)
    rates.set(xlabel="SNR for a PER of 5 % (dB)", ylabel="Payload bits a symbol")
    gaps.set(xlabel="Payload bits a symbol", ylabel="Gap to the BICM capacity (dB)", ylim=(0, None))
    rates.legend(fontsize=8)
    for axes in (rates, gaps):
        axes.grid(alpha=0.3)
    figure.suptitle("Frames of 1024 bytes over one path, with estimated taps", size=10)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/capacity.png", dpi=100)


def nr_rates() -> None:
    """The table that link adaptation starts from, with each SNR's gap to the BICM capacity."""
    print("rate  ", *(f"{rate:11}" for rate in NR_CODE_RATES))
    for modulation, bits in MODULATIONS.items():
        points = [_point(modulation, "nr-ldpc", rate) for rate in NR_CODE_RATES]
        cells = (f"{db:5.1f} ({db - bicm_limit_db(bits, carried):3.1f})" for db, carried in points)
        print(f"{modulation:6}", *cells, flush=True)


def plain() -> None:
    guesses = {"bpsk": (10, 1), "qpsk": (13, 4), "16qam": (20, 10), "64qam": (26, 15)}
    guesses |= {"256qam": (32, 19)}
    print("modulation  coding  untracked  tracked  tracked with drift")
    for modulation, pair in guesses.items():
        for coding, guess in zip(("none", "conv"), pair, strict=True):
            x = transmit(modulation, coding, 600)
            steps = np.random.default_rng(2).normal(2 * np.pi * 1e-4, 0.005, x.size)
            drifting = (x * np.exp(1j * np.cumsum(steps)).reshape(x.shape)).astype(np.complex64)
            cases = per(x), per(x, track_phase=True), per(drifting, track_phase=True)
            found = [f"{threshold_db(at, guess, 2, 0.05):9.1f}" for at in cases]
            print(f"{modulation:11} {coding:6}", *found, flush=True)


def decoder() -> None:
    """Data bits a second of CPU time, 1 dB above each code's threshold with QPSK."""
    rng = np.random.default_rng(12)
    print("rate   802.11ad's Mb/s  failed  NR's Mb/s  failed  gr-fec's Mb/s  failed")
    for name, (rate, coding) in CODES.items():
        sigma = 10 ** (-(needed_snr_db("qpsk", coding) + 1) / 20)
        coders = beamlink.ldpc_encoder(name), beamlink.ldpc_decoder(name)
        figures = [*_speed(*coders, sigma, rng)]
        # It is the one codeword of a frame of 1024 bytes.
        sizes = 8224, round(8224 / rate)
        coders = beamlink.nr_ldpc_encoder(*sizes), beamlink.nr_ldpc_decoder(*sizes)
        figures += _speed(*coders, 10 ** (-(needed_snr_db("qpsk", "nr-ldpc", rate) + 1) / 20), rng)
        # gr-fec makes its own choice of the data bits, so it is given the word of zeros.
        # It fails if its `sigma` is the noise's deviation, and works with the variance.
        soft = sigma * rng.standard_normal((100, 672)) - 1
        figures += _timed(fec.ldpc_decoder.make(_alist(name), sigma**2, 25), soft, 0)
        line = "{:5} {:16.0f} {:7.4f} {:10.0f} {:7.4f} {:14.2f} {:7.4f}"
        print(line.format(name, *figures), flush=True)


def _speed(encoder: Any, decoder: Any, sigma: float, rng: Any) -> tuple[float, float]:
    """The best of twenty runs, as other work on the machine only ever slows one."""
    size = encoder.get_input_size()
    bits = rng.integers(2, size=(2_000_000 // size, size), dtype=np.uint8)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_b(bits.ravel().tolist())
    flowgraph.connect(source, fec.encoder(encoder, 1, 1), sink)
    flowgraph.run()
    clean = 2.0 * np.reshape(sink.data(), (len(bits), -1)) - 1
    soft = clean + sigma * rng.standard_normal(clean.shape)
    return max(_timed(decoder, soft, bits) for _ in range(20))


def _timed(decoder: Any, soft: np.ndarray, transmitted: np.ndarray | int) -> tuple[float, float]:
    """Mb/s, and the share of the codewords that failed."""
    soft, start = soft.astype(np.float32), time.thread_time()
    bits = beamlink._native.run_decoder(decoder, soft)
    return bits.size / (time.thread_time() - start) / 1e6, np.any(
        bits != transmitted, axis=1
    ).mean()


def _alist(rate: str) -> str:
    checks = parity_matrix(rate)
    sides = [[np.flatnonzero(row) + 1 for row in side] for side in (checks.T, checks)]
    lines = [checks.T.shape, [max(map(len, side)) for side in sides]]
    lines += [[len(row) for row in side] for side in sides]
    for side, most in zip(sides, lines[1], strict=True):
        lines += [np.pad(row, (0, most - len(row))) for row in side]
    path = SAMPLES.with_name("checks.alist")
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    return str(path)


def echoes() -> None:
    """The SNR at an element for a PER of 1 % behind MPG's beams, with a new channel in each frame."""
    taps = []
    for seed in range(1000, 2000):
        channel = beamlink.paper_channel(seed=seed)
        taps.append(channel.at(0).taps(*beamlink.find_beams(channel, "mpg")))
    print("MCS   block   mmse  iterative  the same power in one tap")
    for name, guess in (("8", 4), ("12", 12), ("qpsk", 12)):
        frame = beamlink.FrameSettings(mcs=name)
        for block in (32, 256):
            frame_format = beamlink.FrameFormat(block, 4)
            x = transmit(frame.modulation, frame.coding, len(taps), frame_format)
            y = np.array([np.convolve(a, b)[: len(a)] for a, b in zip(x, taps, strict=True)], "F")
            cases = [per(y, frame_format, equaliser=each) for each in ("mmse", "iterative")]
            sizes = np.array([[np.linalg.norm(each)] for each in taps], "f")
            cases.append(per(x * sizes, frame_format))
            found = [f"{threshold_db(at, guess, 8, 0.0101):8.1f}" for at in cases]
            print(f"{name:5} {block:4}", *found, flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ladder, capacity, nr_rates, plain, decoder, echoes)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
