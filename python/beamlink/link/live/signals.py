"""GNU Radio's own constellation and spectrum sinks, on what station B hears."""

from typing import Any, cast

import numpy as np
import pmt
from gnuradio import blocks, gr, qtgui
from PyQt5 import QtWidgets, sip

from ... import _native
from ...blocks.qt.plots import BLUE, INK, font
from ...blocks.qt.refresh import Refresher
from ...shapes import Complexes
from ..flowgraph import LinkFlowgraph

_SYMBOLS = 400
_FFT = 256
_PROBED = 2048
_STYLE = f"""
    QWidget {{ background: white; color: {INK}; font-size: 11px }}
    DisplayPlot {{ qproperty-axes_label_font_size: 8; qproperty-line_color1: {BLUE} }}
"""


class signal_sinks(gr.basic_block):
    """The sinks queue all that they are given until Qt's thread takes it, without limit. So they
    are given nothing but from that thread.
    """

    def __init__(self, flowgraph: LinkFlowgraph, rate_hz: float) -> None:
        gr.basic_block.__init__(self, "signal_sinks", None, None)
        self._symbols = flowgraph.symbols
        self._shown: Any = None
        self._probe = blocks.probe_signal_vc(_PROBED)
        cut = blocks.stream_to_vector(gr.sizeof_gr_complex, _PROBED)
        flowgraph.connect(flowgraph.forward.combine, cut, self._probe)

        constellation = qtgui.const_sink_c(_SYMBOLS, "", 0, None)
        constellation.set_x_axis(-1.6, 1.6)
        constellation.set_y_axis(-1.6, 1.6)
        self._spectrum = qtgui.freq_sink_c(_FFT, 1, 0, rate_hz, "", 0, None)
        self._top_db = -np.inf
        self._sinks = {"Constellation": constellation, "Spectrum": self._spectrum}
        self.widget = QtWidgets.QTabWidget()
        self.widget.tabBar().setFont(font(12))
        for name, sink in self._sinks.items():
            sink.disable_legend()
            sink.set_update_time(0.01)
            self.message_port_register_out(pmt.intern(name))
            flowgraph.msg_connect(self, name, sink, "in")
            page: Any = sip.wrapinstance(sink.qwidget(), cast(Any, QtWidgets.QWidget))
            page.setStyleSheet(_STYLE)
            page.setMinimumSize(220, 160)
            self.widget.addTab(page, name)
        Refresher.shared().add(self)

    def refresh(self) -> None:
        name = list(self._sinks)[self.widget.currentIndex()]
        if name == "Spectrum":
            self._show(name, samples := np.array(self._probe.level()))
            self._fit_spectrum(samples)
        elif self._symbols and (symbols := self._symbols[-1]) is not self._shown:
            self._shown = symbols
            self._show(name, np.resize(symbols, _SYMBOLS))

    def _show(self, name: str, samples: Complexes) -> None:
        self.message_port_pub(pmt.intern(name), _native.to_message((None, samples)))

    def _fit_spectrum(self, samples: Complexes) -> None:
        level = 10 * np.log10(np.mean(np.abs(samples) ** 2) / _FFT + 1e-30)
        if level > -290 and not 5 < self._top_db - level < 40:
            self._top_db = 10 * np.ceil(level / 10) + 10
            self._spectrum.set_y_axis(self._top_db - 60, self._top_db)
