"""What the Python blocks on an array's element streams share."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..common.shapes import Complexes
from .python_block import Kept


class element_block(Kept, gr.sync_block):
    """A block with a port for each element, or one port of vectors.

    `error` says why its last measurement failed, or is empty. A failure is logged, and the stream
    goes on.
    """

    def __init__(
        self, name: str, elements: int, vector_stream: bool, passes: bool, *outputs: str
    ) -> None:
        ports: list[Any] = (
            [(np.complex64, elements)] if vector_stream else [np.complex64] * elements
        )
        gr.sync_block.__init__(self, name, ports, ports if passes else None)
        self.error = ""
        self._log = gr.logger(name)
        for port in outputs:
            self.message_port_register_out(pmt.intern(port))

    @staticmethod
    def _rows(inputs: list[Complexes], start: int, end: int) -> Complexes:
        """[elements, samples]"""
        return np.vstack([port[start:end].T for port in inputs])

    def _fail(self, error: Exception) -> None:
        if not self.error:
            self._log.warn(str(error))
        self.error = str(error)

    def _publish(self, port: str, value: Any) -> None:
        _native.publish(self.gateway, port, value)
