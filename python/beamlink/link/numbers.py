"""The files of --trace and --measurements, which are kept even if the link fails or is interrupted."""

import contextlib
import os
from collections.abc import Iterable
from typing import Any, BinaryIO

from ..common.errors import InputError
from ..files import FilePath, GrowingFile, check_output, name_for_user, whole_file
from ..reporting.frame_trace import FrameTrace
from ..reporting.measurements import Measurements
from ..reporting.status import stations_of
from ..scenarios.station_plan import StationPlan


class NumbersOut(contextlib.ExitStack):
    """Writes both files. An access point has one trace, and a .npz for each user: run-2.npz."""

    def __init__(self, trace: FilePath | None, measurements: FilePath | None) -> None:
        super().__init__()
        if measurements is not None and not os.fspath(measurements).lower().endswith(".npz"):
            raise InputError(f"--measurements is {measurements}; its name must end in .npz")
        self._trace = None if trace is None else GrowingFile(trace, "trace")
        self._archive_name = measurements
        self._archives: dict[int, BinaryIO] = {}
        self._measurements: dict[int, Measurements] = {}
        self._frames: FrameTrace | None = None
        self._carrier_hz: float | None = None

    def __enter__(self) -> "NumbersOut":
        if self._archive_name is not None:
            check_output(self._archive_name, "measurements")
        if self._trace:
            self.callback(self._trace.close)
        return self

    def attach(self, plan: StationPlan, macs: Iterable[Any], stations: list[Any]) -> None:
        """Observes the MACs, of which the first is station A's unless B runs alone."""
        if not (self._trace or self._archive_name):
            return
        scenario, rate_hz, macs = plan.scenario, plan.scenario.channel.rate_hz, list(macs)
        plans = [own for own in plan.users or [plan] if own.address in stations_of(macs[0].loop)]
        if name := self._archive_name:
            for own in plans:
                self._open_archive(own, name_for_user(name, own.address) if plans[1:] else name)
            self._carrier_hz = scenario.usrp.on_air_hz if scenario.radio_kind.on_devices else None
        alone = plan.over_air and len(stations) == 1
        is_shared = plan.address > 0 or plan.multiplexes
        self._frames = FrameTrace(self._trace, self._measurements, rate_hz, alone, is_shared)
        for mac in macs:
            mac.observers.append(self._frames.add)
        for station in stations:
            station.receiver.measure_every_evm(bool(self._trace))

    def _open_archive(self, plan: StationPlan, name: FilePath) -> None:
        sizes, taps = (plan.arrays[0].size, plan.arrays[1].size), plan.frame.format.guard + 1
        own = Measurements(sizes, taps, plan.scenario.channel.rate_hz, plan.multiplexes)
        self._archives[plan.address] = self.enter_context(whole_file(name, "measurements"))
        self._measurements[plan.address] = self.enter_context(own)

    def start(self) -> None:
        """Replaces any old trace. Call it just before the link starts."""
        if self._frames:
            self._frames.start()

    def finish(self) -> list[str]:
        """Saves the measurements once the link has stopped, and returns notes for the report."""
        for user, own in self._measurements.items():
            own.save(self._archives[user], self._carrier_hz)
        lacking = [str(user) for user, own in self._measurements.items() if not own.channels]
        whose = f" for user {', '.join(lacking)}" * (len(lacking) < len(self._measurements))
        return [
            f"--measurements has no channel between the elements (cir){whose}; station B measures "
            "it only with --method auto, rebuild or nsenga, and without --genie or --nulling"
        ] * bool(lacking)
