"""auto against the fixed methods at their best settings, for docs/compare.md.

None of these traces and seeds was used to set auto's constants. Usage: live_methods.py RAYS [CASE...],
where RAYS holds the examples of NIST's Q-D realization, each as NAME/qdOutput.json.
The case `outage` is the table of outages.
"""

import sys
from dataclasses import replace
from pathlib import Path

from gnuradio import beamlink
from gnuradio.beamlink.studies.compare import CompareSettings, Comparison, compare_methods

METHODS = ("auto", "rebuild", "ievd", "sector-sweep", "fair", "mpg")
SETTINGS = CompareSettings(METHODS, tune=True, air_samples=6_000_000)
OUTAGE_SNRS_DB = (-3, 2, 8)
PERSON = "start_s=0.3,duration_s=0.5,ramp_s=0.1,loss_db=25"
SUDDEN = "start_s=1ms,duration_s=1.5ms,ramp_s=0.3ms,loss_db=25"
# The SNR, the trace if there is one, and the rest of the channel.
CASES: dict[str, tuple[float, str | None, dict[str, object]]] = {
    "Static, LectureRoom": (0, "LectureRoom", {}),
    "Static, LivingRoom": (6, "LivingRoom", {}),
    "Doppler 5 kHz": (5, None, {"fading": "doppler", "doppler_hz": 5e3}),
    "Doppler 20 kHz": (10, None, {"fading": "doppler", "doppler_hz": 20e3}),
    "New fading each frame": (10, None, {"fading": "block"}),
    "New fading each frame, L = 8": (5, None, {"fading": "block", "paths": 8}),
    "L-Room walk": (10, "L-Room", {"play": True}),
    "L-Room walk, weak": (0, "L-Room", {"play": True}),
    "Blocker, L-Room": (0, "L-Room", {"blockers": PERSON}),
    "Blocker, LectureRoom": (4, "LectureRoom", {"blockers": PERSON}),
    "Sudden blocker, EnterpriseCubicle": (0, "EnterpriseCubicle", {"blockers": SUDDEN}),
}


def row(name: str, comparison: Comparison) -> str:
    [auto] = [trial for trial in comparison.methods if trial.method == "auto"]
    cells = [name, f"{comparison.scenario.snr_db:g}", f"{auto.goodput_bps / 1e9:.2f}"]
    for adaptive in (False, True):
        rivals = [
            t for t in comparison.trials if t is not auto and (t.rate == "adaptive") == adaptive
        ]
        best = max(rivals, key=lambda trial: trial.goodput_bps)
        cells += [f"{best.method}, {best.setting}", f"{auto.goodput_bps / best.goodput_bps:.0%}"]
    return f"| {' | '.join(cells)} |"


def outage_row(name: str, comparison: Comparison) -> str:
    [auto] = [trial for trial in comparison.methods if trial.method == "auto"]
    cells = [name, f"{comparison.scenario.snr_db:g}", f"{auto.training_share:.1%}"]
    for trial in (auto, *comparison.equal_share):
        cells.append(f"{(trial.outage_s or 0) / comparison.duration_s:.2%}")
    return f"| {' | '.join(cells)} |"


def scenario(rays: Path, name: str) -> beamlink.Scenario:
    snr_db, trace, channel = CASES[name]
    changes = {"snr_db": snr_db, "seed": 101 + list(CASES).index(name), "channel": channel}
    if trace:
        changes["channel"] = channel | {"rays": rays / trace / "qdOutput.json"}
        changes["frame"] = {"block": 448, "pad": 64}
    return beamlink.Scenario().updated(changes)


def main(rays: Path, wanted: list[str]) -> None:
    for name in CASES:
        if not wanted or name in wanted:
            comparison = compare_methods(scenario(rays, name), SETTINGS)
            print(row(name, comparison), flush=True)
            print(comparison, end="\n\n", file=sys.stderr, flush=True)
    if not wanted or "outage" in wanted:
        settings = replace(SETTINGS, methods=("auto", "sector-sweep"))
        for name in (name for name, case in CASES.items() if "blockers" in case[2]):
            for snr_db in OUTAGE_SNRS_DB:
                setting = replace(scenario(rays, name), snr_db=snr_db)
                print(outage_row(name, compare_methods(setting, settings)), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
