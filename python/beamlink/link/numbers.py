"""The files of --trace and --measurements, which are kept even if the link fails or is interrupted."""

import contextlib
import os
from collections.abc import Iterable
from typing import Any, BinaryIO

from ..errors import InputError
from ..files import FilePath, GrowingFile, whole_file
from ..reporting.frame_trace import FrameTrace
from ..reporting.measurements import Measurements
from ..scenarios.station_plan import StationPlan


class NumbersOut(contextlib.ExitStack):
    def __init__(self, trace: FilePath | None, measurements: FilePath | None) -> None:
        super().__init__()
        if measurements is not None and not os.fspath(measurements).lower().endswith(".npz"):
            raise InputError(f"--measurements is {measurements}; its name must end in .npz")
        self._trace = None if trace is None else GrowingFile(trace, "trace")
        self._archive_name = measurements
        self._archive: BinaryIO | None = None
        self._measurements: Measurements | None = None
        self._frames: FrameTrace | None = None
        self._carrier_hz: float | None = None

    def __enter__(self) -> "NumbersOut":
        if self._archive_name is not None:
            self._archive = self.enter_context(whole_file(self._archive_name, "measurements"))
        if self._trace:
            self.callback(self._trace.close)
        return self

    def attach(self, plan: StationPlan, macs: Iterable[Any], stations: list[Any]) -> None:
        if not (self._trace or self._archive):
            return
        scenario, rate_hz = plan.scenario, plan.scenario.channel.rate_hz
        if self._archive:
            sizes, taps = (plan.arrays[0].size, plan.arrays[1].size), plan.frame.format.guard + 1
            self._measurements = self.enter_context(Measurements(sizes, taps, rate_hz))
            on_devices = scenario.radio_kind.on_devices
            self._carrier_hz = scenario.usrp.on_air_hz if on_devices else None
        alone = plan.over_air and len(stations) == 1
        self._frames = trace = FrameTrace(self._trace, self._measurements, rate_hz, alone)
        for mac in macs:
            mac.observers.append(trace.add)
        for station in stations:
            station.receiver.measure_every_evm(bool(self._trace))

    def start(self) -> None:
        """Just before the link does. Only now is an old trace replaced."""
        if self._frames:
            self._frames.start()

    def finish(self) -> list[str]:
        """Once the link has stopped. Returns its notes."""
        if not (self._archive and self._measurements):
            return []
        self._measurements.save(self._archive, self._carrier_hz)
        return [
            "--measurements has no channel between the elements (cir), which station B measures "
            "under --method auto, rebuild or nsenga, without --genie or --nulling"
        ] * (not self._measurements.channels)
