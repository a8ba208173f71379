"""The block that calibrates receive chains."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..arrays import Array, as_array
from ..common.errors import InputError, RunError
from ..common.shapes import Complexes
from ..directions import ReceiveCalibration
from ..directions.calibration import expected_wave
from ..directions.subspace import outer_sum
from ..files import FilePath, check_output
from .element_block import element_block


class chain_calibrator(element_block):
    """Calibrates an array's receive chains, and outputs the streams with equal gains and phases.

    It measures `snapshots` samples of a single source, and tries again until it finds one. With no
    `azimuth_deg`, the source is cabled to all chains alike; otherwise it is a plane wave from that
    direction. The result is kept in `calibration`, published on `calibrated`, and written to the
    file `save`. With `load` it starts from a file, and measures only on calibrate() or a message on
    the port `calibrate`.
    """

    def __init__(
        self,
        array: Array | int,
        azimuth_deg: float | None = None,
        zenith_deg: float = 90,
        snapshots: int = 16384,
        save: FilePath | None = None,
        load: FilePath | None = None,
        vector_stream: bool = False,
    ) -> None:
        self._array = array = as_array(array)
        expected_wave(array, azimuth_deg, zenith_deg)
        if not 2 * array.size <= snapshots <= 2**40:
            raise InputError(f"snapshots is {snapshots}; it must be at least {2 * array.size}")
        if save:
            check_output(save)
        loaded = ReceiveCalibration.load(load) if load else None
        if loaded and len(loaded.factors) != array.size:
            raise InputError(
                f"{load} is for {len(loaded.factors)} chains, not {array.size}; calibrate this "
                "array again"
            )
        element_block.__init__(
            self, "chain_calibrator", array.size, vector_stream, True, "calibrated"
        )
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self.message_port_register_in(pmt.intern("calibrate"))
        self.set_msg_handler(pmt.intern("calibrate"), self.handle_calibrate)
        self.calibration = loaded
        self._source, self._snapshots, self._save = (azimuth_deg, zenith_deg), int(snapshots), save
        self._is_asked, self._left = not loaded, 0
        self._sum = np.zeros((array.size,) * 2, complex)

    def calibrate(self, wanted: bool = True) -> None:
        """Measures again, keeping the old factors until that succeeds. Any thread may call it."""
        self._is_asked = self._is_asked or bool(wanted)

    def handle_calibrate(self, _: Any) -> None:
        self.calibrate()

    def work(self, inputs: list[Complexes], outputs: list[Complexes]) -> int:
        if self._is_asked:
            self._is_asked, self._left = False, self._snapshots
            self._sum = np.zeros_like(self._sum)
        count = min(len(outputs[0]), self._left or len(outputs[0]))
        factors = self.calibration.factors if self.calibration else np.ones(self._array.size)
        by_port = factors.astype(np.complex64).reshape(len(inputs), -1)
        with np.errstate(all="ignore"):
            for given, own, corrected in zip(inputs, by_port, outputs, strict=True):
                np.multiply(given[:count], own, out=corrected[:count])
            if self._left:
                self._sum += outer_sum(self._rows(inputs, 0, count))
                self._left -= count
                if not self._left:
                    self._finish(self.nitems_written(0) + count)
        return count

    def _finish(self, time: int) -> None:
        try:
            found = ReceiveCalibration.measure(
                self._sum / self._snapshots, self._snapshots, self._array, *self._source
            )
        except Exception as error:
            # GNU Radio would end this thread, and the flowgraph would hang.
            self._fail(error)
            self._is_asked = True
            return
        self.error = ""
        try:
            if self._save:
                found.save(self._save)
        except (InputError, RunError, OSError) as error:
            self._fail(error)
        self.calibration = found
        facts = {"time": time, "factors": found.factors, "error_deg": found.error_deg}
        self._publish("calibrated", {"kind": "chains_calibrated", **facts})
