"""What it costs to watch a station, for docs/stations.md. Usage: bench_station.py hour|window

`hour` runs an hour of air time with the status, metrics and a trace on, and exits 1 if memory grows.
`window` compares the goodput on the software USRP with a window attached and without. It keeps
real time, so it needs a quiet machine, `unshare`, and a screen or xvfb-run.
"""

import json
import mmap
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import beamlink

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from network import Hosts

MAX_GROWTH_MB = 5


def hour(folder: Path) -> None:
    link = "--control air --tx 2 --rx 2 --rate 50k --fading doppler --doppler 0.05 --json"
    words = ["beamlink", "link", *link.split(), "--stop", "180000000", "--frames", "1e9"]
    words += ["--status", "0.2", "--metrics", "m.jsonl", "--trace", "t.csv"]
    sizes_mb, pipes = [], {"stdout": tempfile.TemporaryFile(), "stderr": subprocess.DEVNULL}  # noqa: SIM115
    with subprocess.Popen(words, cwd=folder, **pipes) as process:
        while process.poll() is None:
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            sizes_mb += [pages * mmap.PAGESIZE / 1e6] * (pages > 0)
            time.sleep(0.5)
    pipes["stdout"].seek(0)
    report = json.load(pipes["stdout"])
    quarters = [float(np.median(part)) for part in np.array_split(sizes_mb, 4)]
    print(
        f"{report['clock_s']:.0f} s, {report['frames']} frames; MB by quarter:",
        np.round(quarters, 1),
    )
    sys.exit(bool(report["error"]) or quarters[3] - quarters[1] > MAX_GROWTH_MB)


def window(folder: Path) -> None:
    """Stretches with and without take turns in one run, so that the machine's drift is in both."""

    def goodput_bps(seconds: float) -> float:
        with beamlink.ControlClient(path) as station:
            before = station.ask("status")["status"]
            time.sleep(seconds)
            after = station.ask("status")["status"]
        gained = after["bytes_delivered"] - before["bytes_delivered"]
        return 8 * gained / (after["time_s"] - before["time_s"])

    path, found = str(folder / "b"), []
    with Hosts(folder, ["--tx", 2, "--rx", 2, "--rate", "500k"], usrp=True) as hosts:
        hosts.start(["--frames", 10**9], ["--socket", path])
        time.sleep(4)
        for _ in range(3):
            without = goodput_bps(8)
            with subprocess.Popen(
                ["beamlink", "gui", "--attach", path], stderr=subprocess.DEVNULL
            ) as gui:
                found.append((without, goodput_bps(12)))
                assert gui.poll() is None
                gui.terminate()
    without, attached = np.mean(found, axis=0)
    print(np.round(found), f"{attached / without:.1%} of {without / 1e6:.2f} Mbit/s")


if __name__ == "__main__":
    if sys.argv[1:] not in (["hour"], ["window"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        globals()[sys.argv[1]](Path(scratch))
