"""Links on arrays with one RF chain, for docs/analogue-arrays.md.

python3 benchmarks/analogue.py calibration|panels|measured|codebooks|squint [DRAWS [SEED]]

`measured` reads public data from the folder that BEAMLINK_TEST_DATA names; see docs/testing.md.
"""

import sys
from typing import Any

import numpy as np
from gnuradio import beamlink
from public_data import require

DRAWS, SEED = [*map(int, sys.argv[2:]), None, None][:2]
TWO_BITS = {"elements": "16", "weights": {"phase_bits": 2}}


def links(draws: int, array: Any, frames: int = 20, **changes: Any) -> list[beamlink.LinkReport]:
    seeds = range(SEED or 60_000, (SEED or 60_000) + (DRAWS or draws))
    base = beamlink.Scenario().updated({"tx": array, "rx": array, "schedule.frames": frames})
    return [beamlink.run_link(base.updated({"seed": seed, **changes})) for seed in seeds]


def mean(reports: list[beamlink.LinkReport], key: str = "gain_db") -> float:
    return float(np.mean([getattr(report, key) for report in reports]))


def failures(reports: list[beamlink.LinkReport]) -> str:
    lost, transmitted = (
        sum(getattr(r, key) for r in reports) for key in ("frames_failed", "frames")
    )
    return (
        f"{sum(bool(r.error) for r in reports)} links failed, {lost} of {transmitted} frames lost"
    )


def calibration() -> None:
    for snr_db in (10, 0):
        ideal = links(30, TWO_BITS, snr_db=snr_db)
        print(f"{snr_db} dB, ideal radios: {mean(ideal):.2f} dB", flush=True)
        for name, changes in {
            "ideal control": {},
            "air control": {"control": "air"},
            "no calibration": {"radios": "off"},
        }.items():
            real = links(30, TWO_BITS, snr_db=snr_db, impairments="all", **changes)
            short = [a.gain_db - b.gain_db for a, b in zip(ideal, real, strict=True)]
            error = 1.96 * np.std(short, ddof=1) / len(short) ** 0.5
            print(
                f"  {name}: {np.mean(short):.2f} ± {error:.2f} dB short; {failures(real)}",
                flush=True,
            )


def panels() -> None:
    for name, channel in {
        "static": {},
        "Doppler": {"fading": "doppler", "doppler_hz": 200},
    }.items():
        for method in ("auto", "ievd"):
            reports = links(5, "16x16", 2000, snr_db=-10, method=method, channel=channel)
            slots = max(report.training_slots for report in reports)
            rates = " ".join(f"{report.goodput_bps / 1e9:.2f}" for report in reports)
            print(f"{name}, {method}: at most {slots} slots; Gbit/s {rates}", flush=True)


def measured() -> None:
    files = "talon/array_factor_planar.csv", "2ace/steering_vector_calib.mat"
    for file, path in zip(files, require(*(f"arrays/{file}" for file in files)), strict=True):
        array = {"elements": str(path), "weights": {"phase_bits": 2}}
        for name, changes in {
            "few-slots": {"method": "few-slots"},
            "auto, impairments, air control": {"impairments": "all", "control": "air"},
        }.items():
            reports = links(10, array, **changes)
            gains = f"{mean(reports):.1f} dB of {mean(reports, 'bound_db'):.1f}"
            slots = f"{mean(reports, 'training_slots'):.0f} slots"
            print(f"{file}, {name}: {gains}, {slots}; {failures(reports)}", flush=True)


def codebooks() -> None:
    books = {"none": {}, "64, rewritable": {"codebook": 64}}
    books |= {f"{n}, read-only": {"codebook": n, "spare_beams": 0} for n in (64, 16)}
    for name, book in books.items():
        for method in ("auto", "sector-sweep"):
            reports = links(100, TWO_BITS | book, method=method)
            slots = mean(reports, "training_slots")
            print(f"{name}, {method}: {mean(reports):.2f} dB in {slots:.0f} slots", flush=True)


def squint() -> None:
    for elements in ("16", "64", "256"):
        array = {"elements": elements, "weights": {"phase_only": True}}
        gains = [mean(links(20, array, channel={"squint": on})) for on in (False, True)]
        print(f"lines of {elements}: {gains[0] - gains[1]:.2f} dB lost", flush=True)


if __name__ == "__main__":
    {f.__name__: f for f in (calibration, panels, measured, codebooks, squint)}[sys.argv[1]]()
