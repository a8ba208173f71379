"""GNU Radio's own constellation and frequency sinks, on what station B's receiver reports."""

from typing import Any, cast

import numpy as np
import pmt
from gnuradio import gr, qtgui
from gnuradio.fft import window
from PyQt5 import QtWidgets, sip

from .. import _native
from ..blocks.python_block import Kept
from ..common.shapes import Complexes
from .link import LiveLink
from .views.plots import BLUE, INK, db, font
from .views.refresh import Refresher

_SYMBOLS = 400
_FFT = 1024
_STYLE = f"""
    QWidget {{ background: white; color: {INK}; font-size: 11px }}
    DisplayPlot {{ qproperty-axes_label_font_size: 8; qproperty-line_color1: {BLUE} }}
"""


class signal_sinks(Kept, gr.basic_block):
    """The sinks queue all that they are given until Qt's thread takes it, without limit. So they
    are given nothing but from that thread. A second reader of the received stream would cost a
    fast link a quarter of its speed, so the spectrum is that of the measured taps.
    """

    def __init__(self, link: LiveLink) -> None:
        gr.basic_block.__init__(self, "signal_sinks", None, None)
        self._link = link
        self._shown: Any = None
        self._top_db = -np.inf
        constellation = qtgui.const_sink_c(_SYMBOLS, "", 0, None)
        constellation.set_x_axis(-1.6, 1.6)
        constellation.set_y_axis(-1.6, 1.6)
        rate_hz = link.plan.scenario.channel.rate_hz
        self._spectrum = qtgui.freq_sink_c(_FFT, window.WIN_RECTANGULAR, 0, rate_hz, "", 0, None)
        self._spectrum.set_y_label("Gain", "dB")
        self._sinks = {"Constellation": constellation, "Frequency response": self._spectrum}
        self.widget = QtWidgets.QTabWidget()
        self.widget.tabBar().setFont(font(12))
        for name, sink in self._sinks.items():
            sink.disable_legend()
            sink.set_update_time(0.01)
            self.message_port_register_out(pmt.intern(name))
            link.flowgraph.msg_connect(self, name, sink, "in")
            page: Any = sip.wrapinstance(sink.qwidget(), cast(Any, QtWidgets.QWidget))
            page.setStyleSheet(_STYLE)
            page.setMinimumSize(220, 160)
            self.widget.addTab(page, name)
        Refresher.shared().add(self)

    def refresh(self) -> None:
        name, symbols = list(self._sinks)[self.widget.currentIndex()], self._link.symbols
        is_spectrum = self._sinks[name] is self._spectrum
        taps = self._link.last_report.get("taps", ())
        latest: Any = taps if is_spectrum else symbols[-1] if symbols else ()
        if len(latest) and latest is not self._shown:
            self._shown = latest
            samples = self._for_spectrum(latest) if is_spectrum else np.resize(latest, _SYMBOLS)
            self.message_port_pub(pmt.intern(name), _native.to_message((None, samples)))

    def _for_spectrum(self, taps: Complexes) -> Complexes:
        level = float(db(np.sum(np.abs(taps) ** 2)))
        if not 5 < self._top_db - level < 30:
            self._top_db = 10 * np.ceil(level / 10 + 0.5)
            self._spectrum.set_y_axis(self._top_db - 50, self._top_db)
        # The sink divides by its size, and cuts more than a quarter of that into pieces.
        first = max(int(np.argmax(np.abs(taps))) - _FFT // 8, 0)
        return _FFT * taps[first : first + _FFT // 4]
