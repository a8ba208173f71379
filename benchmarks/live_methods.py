"""auto against the fixed methods at their best training intervals, for docs/studies.md.

None of these traces and seeds was used to set auto's constants. Usage: live_methods.py RAYS [CASE...],
where RAYS holds the examples of NIST's Q-D realization, each as NAME/qdOutput.json.
The case `outage` is the table of outages.
"""

import sys
from dataclasses import replace
from pathlib import Path

from gnuradio import beamlink
from gnuradio.beamlink.studies.compare.arena import Arena
from gnuradio.beamlink.studies.compare.tuning import at_share

AIR_SAMPLES, WINDOWS = 6_000_000, 100
# With the frames between their trainings. All have link adaptation.
RIVALS = [(name, n) for name in ("rebuild", "ievd", "sector-sweep") for n in (0, 16, 64, 256)]
RIVALS += [("fair", 0), ("mpg", 0)]
OUTAGE_SNRS_DB = (-3, 4)
PERSON = "start_s=0.3,duration_s=0.5,ramp_s=0.1,loss_db=25"
SUDDEN = "start_s=1ms,duration_s=1.5ms,ramp_s=0.3ms,loss_db=25"
# The SNR, the trace if there is one, and the rest of the channel.
CASES: dict[str, tuple[float, str | None, dict[str, object]]] = {
    "Static, LectureRoom": (0, "LectureRoom", {}),
    "Static, LivingRoom": (6, "LivingRoom", {}),
    "Doppler 5 kHz": (5, None, {"fading": "doppler", "doppler_hz": 5e3}),
    "Doppler 20 kHz": (10, None, {"fading": "doppler", "doppler_hz": 20e3}),
    "New fading each frame": (10, None, {"fading": "block"}),
    "L-Room walk": (10, "L-Room", {"play": True}),
    "Blocker, L-Room": (0, "L-Room", {"blockers": PERSON}),
    "Blocker, LectureRoom": (4, "LectureRoom", {"blockers": PERSON}),
    "Sudden blocker, EnterpriseCubicle": (0, "EnterpriseCubicle", {"blockers": SUDDEN}),
}


def row(name: str, given: beamlink.Scenario) -> str:
    arena = Arena(given, AIR_SAMPLES, WINDOWS)
    frame = replace(arena.frame, adapt=True)
    auto = arena.run("auto", frame, None)
    best = max((arena.run(m, frame, n) for m, n in RIVALS), key=lambda trial: trial.goodput_bps)
    cells = [name, f"{given.snr_db:g}", f"{auto.goodput_bps / 1e9:.2f}"]
    cells += [f"{best.method}, {best.retrain_frames or 'never'}"]
    cells += [f"{auto.goodput_bps / best.goodput_bps:.0%}"]
    # Air control cannot skip through a walk or a slow blocker in windows.
    if arena.duty == 1:
        over_air = Arena(given.updated({"control": "air"}), AIR_SAMPLES, WINDOWS)
        trial = over_air.run("auto", replace(over_air.frame, adapt=True), None)
        cells += ["no link" if trial.error else f"{trial.goodput_bps / auto.goodput_bps:.0%}"]
    return f"| {' | '.join(cells)} |"


def outage_row(name: str, given: beamlink.Scenario) -> str:
    arena = Arena(given, AIR_SAMPLES, WINDOWS)
    auto = arena.run("auto", frame := replace(arena.frame, adapt=True), None)
    sweep = at_share(arena, "sector-sweep", frame, auto.training_share)
    cells = [name, f"{given.snr_db:g}", f"{auto.training_share:.1%}"]
    cells += [f"{(trial.outage_s or 0) / arena.duration_s:.2%}" for trial in (auto, sweep)]
    return f"| {' | '.join(cells)} |"


def scenario(rays: Path, name: str) -> beamlink.Scenario:
    snr_db, trace, channel = CASES[name]
    changes = {"snr_db": snr_db, "seed": 101 + list(CASES).index(name), "channel": channel}
    if trace:
        changes["channel"] = channel | {"rays": rays / trace / "qdOutput.json"}
    return beamlink.Scenario().updated(changes)


def main(rays: Path, wanted: list[str]) -> None:
    for name in CASES:
        if not wanted or name in wanted:
            print(row(name, scenario(rays, name)), flush=True)
    if not wanted or "outage" in wanted:
        for name in (name for name, case in CASES.items() if "blockers" in case[2]):
            for snr_db in OUTAGE_SNRS_DB:
                print(outage_row(name, replace(scenario(rays, name), snr_db=snr_db)), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
