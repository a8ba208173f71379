"""Makes attached.png: a window on station B under ping, late in a blockage of the only path.

It also prints the outages that both stations report. It needs root, and a screen or xvfb-run.
"""

import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests/support"))
from gnuradio import beamlink  # noqa: E402
from gnuradio.beamlink.gui.attached import StationWindow  # noqa: E402
from network import ADDRESSES, Hosts  # noqa: E402
from qt_harness import spin, until  # noqa: E402

LINK = ["--tx", 4, "--rx", 4, "--rate", "1M"]
CHANNEL = ["--paths", 1, "--blockers", "start_s=16,duration_s=4,loss_db=80,ramp_s=1ms"]

with tempfile.TemporaryDirectory() as folder, Hosts(folder, LINK, CHANNEL) as hosts:
    hosts.start_ip()
    hosts.spawn("a", "ping", "-q", "-i", 0.05, "-s", 1000, ADDRESSES["b"])
    with beamlink.ControlClient(path := f"{folder}/b.sock") as station:
        window = StationWindow(path, station.ask("describe"))
    window.show()
    until(lambda: window.status.get("outage_s", 0) > 3)
    window.grab().save(str(HERE / "attached.png"))
    until(lambda: window.status["state"] == "up")
    spin(1)
    window.close()
    for name, report in hosts.reports().items():
        print(name, report["outages"])
