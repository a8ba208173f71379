"""What an open window costs a link that runs at full speed.

    scripts/with-build xvfb-run -a -s "-screen 0 1366x768x24" python3 benchmarks/view.py [OPTIONS]

It takes the scenario and the options of `beamlink link`. The baseline has no view blocks at all.
"""

import argparse
import gc
import statistics
import time

from gnuradio.beamlink.cli.link import add_scenario, read_scenario
from gnuradio.beamlink.gui.link import LiveLink
from gnuradio.beamlink.gui.window import LinkWindow
from PyQt5 import QtCore, QtWidgets

_SETTLE_S = 1


def spin(seconds: float) -> None:
    loop = QtCore.QEventLoop()
    QtCore.QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec_()


def measure(arguments: argparse.Namespace, case: str) -> tuple[float, float]:
    """Frames in a second of the wall's clock, and in a second of the processor's."""
    # The last window must be freed in Qt's thread, and not by chance in one of the link's.
    gc.collect()
    link = LiveLink(read_scenario(arguments), frame_rate=0)
    window = None if case == "no window" else LinkWindow(link)
    if window:
        window.show()
    link.start()
    spin(_SETTLE_S)
    frames, wall, cpu = link.score.frames, time.perf_counter(), time.process_time()
    (time.sleep if case == "stuck window" else spin)(arguments.seconds)
    frames = link.score.frames - frames
    rates = frames / (time.perf_counter() - wall), frames / (time.process_time() - cpu)
    link.close()
    if window:
        window.close()
        assert case == "stuck window" or window.gain.latest[0] > -300, "the window drew nothing"
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5, help="of each case")
    parser.add_argument("--seconds", type=float, default=3, help="of each turn")
    add_scenario(parser)
    arguments = parser.parse_args()
    application = QtWidgets.QApplication([])
    application.setQuitOnLastWindowClosed(False)
    cases = ("no window", "open window", "stuck window")
    turns = [[measure(arguments, case) for case in cases] for _ in range(arguments.turns)]
    print(f"median (least to most) of {arguments.turns} interleaved turns")
    for clock, unit in enumerate(("frames/s", "frames/CPU s")):
        for index, case in enumerate(cases):
            rate = statistics.median(turn[index][clock] for turn in turns)
            costs = [100 * (1 - turn[index][clock] / turn[0][clock]) for turn in turns]
            cost = f"costs {statistics.median(costs):.0f} % ({min(costs):.0f} to {max(costs):.0f})"
            print(f"{case:<14} {rate:>8.0f} {unit:<14} {cost if index else ''}")


if __name__ == "__main__":
    main()
