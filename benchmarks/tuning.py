"""What each number in mac/tuning.py is worth: a link's figure with it, and with another value.

python3 benchmarks/tuning.py [NAME...]

Where a number belongs to a rule, the other value takes that rule out. Each figure is the mean of
four seeds, so under fading a change of 2 % or less may be chance.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

SEEDS = range(2701, 2705)
USRP = "--control air --tx 4 --rx 4 --rate 1M --latency 30ms"
CDL = "--cdl c --velocity 30,0,0 --carrier 28e9 --delay-spread 100e-9"
LINKS = {
    "default": "--frames 3000",
    "weak": "--snr -17 --frames 300",
    "short bursts": "examples/scenarios/room_walk.yaml --run-frames 4 --frames 2000",
    "distortion": "--snr 25 --impairments all --clip=-9 --no-harq --frames 1000",
    "Doppler": "--fading doppler --doppler 5k",
    "fast fading": "--tx 4 --rx 4 --fading doppler --doppler 100k --frames 600",
    "blocker": "--frames 2000 --blockers start_s=0.8ms,duration_s=0.6ms,ramp_s=2us,loss_db=40",
    "total blocker": "--paths 1 --blockers start_s=0.3ms,duration_s=0.1,ramp_s=2us,loss_db=60",
    "CDL-C": f"{CDL} --rate 100e6 --frames 400",
    "walk": "examples/scenarios/room_walk.yaml",
    "MPG": "--method mpg --mcs 10 --snr 4 --fading doppler --doppler 1k --run-frames 8",
    "fast fading, ARQ": "--tx 4 --rx 4 --fading doppler --doppler 100k --no-harq --frames 600",
    "USRP": f"{USRP} --frames 300",
    "USRP, weak": f"{USRP} --snr -2 --frames 200",
    "USRP, 5 Hz": f"{USRP} --fading doppler --doppler 5 --frames 700",
    "USRP, 20 Hz": f"{USRP} --fading doppler --doppler 20 --frames 2000",
    "USRP, 1 Hz": f"{USRP} --snr 0 --fading doppler --doppler 1 --frames 500",
    "USRP, blocker": f"{USRP} --frames 700 --blockers start_s=1.2,duration_s=1,ramp_s=1ms,loss_db=40",
    "USRP, lossy": f"{USRP} --control-loss 0.15 --fading doppler --doppler 1 --frames 400",
    "lossy": "--control air --tx 2 --rx 2 --latency 50us --control-loss 0.15 --fading doppler --doppler 300",
    "live": f"{USRP} --fading doppler --doppler 2 --send -",
    "idle": f"{USRP} --frames 100000 --stop 8000000 --send -",
}
# The other value, the link, and the key of the report that shows the cost.
TRIALS = {
    "MAX_PERIOD_S": (1e9, "USRP, blocker", "outage_s"),
    "MAX_OVERHEAD_SHARE": (1.0, "USRP, weak", "goodput_bps"),
    "OVERHEAD_SHARE_PER_ERROR_DB": (0, "Doppler", "goodput_bps"),
    "PERIOD_GROWTH": (1e9, "Doppler", "goodput_bps"),
    "PERIOD_HYSTERESIS": (1, "lossy", "goodput_bps"),
    "FAST_FADING_PERIOD_FACTOR": (1, "USRP, 20 Hz", "goodput_bps"),
    "MIN_CORRELATION": (0, "USRP, 20 Hz", "goodput_bps"),
    "PACED_BURST_FRAMES": (512, "walk", "goodput_bps"),
    "IDLE_MODE_AFTER_S": (1e9, "idle", "control_share"),
    "CONTROL_SINR_DB": (-3, "USRP, 1 Hz", "goodput_bps"),
    "SECOND_LOBE_MARGIN_DB": (1e9, "USRP, blocker", "outage_s"),
    "TRAINING_CONTROL_BYTES": (12, "USRP", "goodput_bps"),
    "MISSES_BEFORE_SEARCH": (0, "USRP, lossy", "goodput_bps"),
    "SEARCH_GAP_SHARE": (1, "total blocker", "outage_s"),
    "FORECAST_MEMORY": (2, "Doppler", "goodput_bps"),
    "MAX_ERROR_DB": (100, "blocker", "goodput_bps"),
    "NR_MARGIN_DB": (0, "default", "seconds"),
    "HARQ_CREDIT": (0, "USRP, 20 Hz", "goodput_bps"),
    "LIVE_LOSS_POWER": (1, "live", "increments"),
    "OUTER_LOOP_STEP_DB": (0, "distortion", "goodput_bps"),
    "OUTER_LOOP_MEMORY_FRAMES": (1e9, "fast fading, ARQ", "goodput_bps"),
    "URGENT_INCREMENT_MARGIN": (0, "live", "increments"),
    "MIN_SEGMENT_SHARE": (1, "USRP, 20 Hz", "goodput_bps"),
    "SWITCH_DB": (0, "Doppler", "goodput_bps"),
    "CHECK_RANGE_DB": (-1e9, "Doppler", "goodput_bps"),
    "TRIAL_STEP_RAD": (0, "short bursts", "goodput_bps"),
    "ROUTINE_TRAINING_SHARE": (0, "walk", "goodput_bps"),
    "RETRAIN_DROP_DB": (1e9, "walk", "goodput_bps"),
    "URGENT_TRAINING_SHARE": (0.5, "CDL-C", "goodput_bps"),
    "TRAINING_NOISE_LOSS": (1e9, "weak", "goodput_bps"),
    "SILENT_BURSTS_FOR_ANGLES": (1, "MPG", "goodput_bps"),
    "BLOCK_PER_PAD": (1, "CDL-C", "goodput_bps"),
    "MAX_CHANGE_IN_BLOCK": (1e9, "fast fading", "goodput_bps"),
    "MAX_CHANGE_IN_FRAME": (1e9, "fast fading", "goodput_bps"),
}
WITH_VALUE = """
import json, sys
from gnuradio.beamlink.cli import main
from gnuradio.beamlink.mac import tuning
vars(tuning).update(json.loads(sys.argv[1]))
main(sys.argv[2:])
"""


def run(link: str, values: str, seed: int) -> dict:
    words = [sys.executable, "-c", WITH_VALUE, values, "link", "--json", "--seed", str(seed)]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen([*words, *LINKS[link].split()], env=one_thread, **options) as process:
        # The idle link's input stays open, and brings nothing.
        if link == "idle":
            return json.loads(process.stdout.read())
        return json.loads(process.communicate(bytes(400_000 * (link == "live")))[0])


@cache
def reports(link: str, values: str = "{}") -> list[dict]:
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(lambda seed: run(link, values, seed), SEEDS))


def main() -> None:
    for name in sys.argv[1:] or TRIALS:
        value, link, key = TRIALS[name]
        usual, other = (
            np.mean([report[key] for report in runs])
            for runs in (reports(link), reports(link, json.dumps({name: value})))
        )
        change = f"{other / usual - 1:+.0%}"
        print(
            f"{name} = {value:g} on {link}: {key} {usual:.3g} to {other:.3g}, {change}", flush=True
        )


if __name__ == "__main__":
    main()
