"""few-slots against the best beams for the true channel, for docs/methods.md.

python3 benchmarks/few_slots.py paper|rooms|plot [DRAWS [SEED]]

`rooms` reads public data from the folder that BEAMLINK_TEST_DATA names; see docs/testing.md.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.arrays import ArraySettings
from gnuradio.beamlink.channels.sources import ChannelSettings
from gnuradio.beamlink.training import Stations, train_offline
from public_data import require

ROOT = Path(__file__).resolve().parents[1]
ROOMS = ("ConferenceRoom", "EnterpriseCubicle", "L-Room", "LectureRoom", "LivingRoom")
SHAPES = ("16", "64", "8x8", "16x16")
DRAWS, SEED = [*map(int, sys.argv[2:]), None, None][:2]
Case = tuple[beamlink.Paths, float]


def build(shape: str, bits: int | None = None) -> beamlink.Array:
    return ArraySettings(shape).build().constrained(phase_bits=bits)


def with_best_gain(paths: beamlink.Paths) -> Case:
    return paths, float(paths.gain(*beamlink.find_beams(paths, "ievd", start="paths", rounds=8)))


def paper_cases(array: beamlink.Array, draws: int) -> Iterator[Case]:
    for seed in range(SEED or 50_000, (SEED or 50_000) + (DRAWS or draws)):
        yield with_best_gain(ChannelSettings().build(array, array, seed).at(0))


def room_cases(array: beamlink.Array, rays: Path) -> Iterator[Case]:
    """Each draw gives the rays fresh phases."""
    still = ChannelSettings(rays=str(rays)).build(array, array).at(0)
    rng = np.random.default_rng(SEED or 50_000)
    for _ in range(DRAWS or 10):
        turns = np.exp(2j * np.pi * rng.random(len(still.gains)))
        yield with_best_gain(still.with_gains(still.gains * turns))


def measure(cases: list[Case], method: str, snr_db: float) -> tuple[float, float, float]:
    """The mean of the losses in dB, the worst of them, and the mean slots."""
    rng, losses, slots = np.random.default_rng(SEED or 50_000), [], []
    for paths, best in cases:
        stations = Stations(paths.tx_array, paths.rx_array, beamlink.MethodOptions(method), rng)
        trained, count = train_offline(stations, paths, snr_db, rng)
        losses.append(10 * np.log10(best / paths.gain(*trained.beams)))
        slots.append(count)
    return float(np.mean(losses)), max(losses), float(np.mean(slots))


def row(name: str, cases: list[Case]) -> None:
    cells = (
        "{:.2f} dB, at worst {:.1f}; {:.1f} slots".format(*measure(cases, "few-slots", snr_db))
        for snr_db in (0, -10)
    )
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def paper() -> None:
    for shape in SHAPES:
        for bits in (None, 2):
            row(f"{shape}, bits {bits}", list(paper_cases(build(shape, bits), 200)))


def rooms() -> None:
    traces = require(*(f"rays/nist-qd/{room}/qdOutput.json" for room in ROOMS))
    for shape in SHAPES:
        for room, rays in zip(ROOMS, traces, strict=True):
            row(f"{shape}, {room}", list(room_cases(build(shape), rays)))


def plot() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    families = {
        "few-slots": [f"few-slots+slots={slots}" for slots in (8, 12, 16, 24, 32, 64)],
        "IEVD, 1 to 3 rounds": [f"ievd+rounds={rounds}" for rounds in (1, 2, 3)],
        "Sector sweep, 1 to 4 repeats": [f"sector-sweep+repeats={n}" for n in (1, 2, 4)],
    }
    for axes, shape in zip(figure.subplots(1, 2, sharey=True), ("64", "16x16"), strict=True):
        cases = list(paper_cases(array := build(shape), 100))
        for colour, (label, methods) in enumerate(families.items()):
            for snr_db, style in ((0, "o-"), (-10, "s--")):
                losses, _, slots = zip(*(measure(cases, m, snr_db) for m in methods), strict=True)
                name = f"{label}, {snr_db} dB".replace("-10", "−10")
                axes.semilogx(slots, losses, style, color=f"C{colour}", label=name, markersize=4)
        axes.set(title=f"A {array} at each end", xlabel="Mean training slots")
        axes.set_xticks(ticks := [16, 32, 128, 512, 2048], map(str, ticks))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Mean loss to the best beams, dB")
    figure.legend(*axes.get_legend_handles_labels(), loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(ROOT / "docs/figures/few_slots.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    {"paper": paper, "rooms": rooms, "plot": plot}[sys.argv[1]]()
