"""Makes gui.png from the real window.

scripts/with-build xvfb-run -a -s "-screen 0 1366x768x24" python3 docs/figures/gui.py
"""

from pathlib import Path

from gnuradio import beamlink
from gnuradio.beamlink.gui.link import LiveLink
from gnuradio.beamlink.gui.window import LinkWindow
from PyQt5 import QtCore, QtWidgets

PICTURE = Path(__file__).with_suffix(".png")
SCENARIO = {"method": {"name": "auto"}, "seed": 102, "snr_db": 8}
BLOCKED_AT, TAKEN_AT = 800, 1300  # in frames


def main() -> None:
    application = QtWidgets.QApplication([])
    application.setStyle("Fusion")
    link = LiveLink(beamlink.Scenario().updated(SCENARIO))
    window = LinkWindow(link)

    def watch() -> None:
        if link.score.frames >= BLOCKED_AT and not window.scene.blockers:
            window.panel.block.click()
        if link.score.frames >= TAKEN_AT:
            window.grab().save(str(PICTURE))
            window.close()

    timer = QtCore.QTimer()
    timer.timeout.connect(watch)
    timer.start(20)
    link.start()
    window.show()
    application.exec_()
    link.close()
    if failure := link.failure():
        raise failure


if __name__ == "__main__":
    main()
