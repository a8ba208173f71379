"""Runs each method in turn on the same channel, over the same span of time."""

import math
from dataclasses import fields, replace

import numpy as np

from ...beams import find_method, tracks
from ...blocks import FrameSettings
from ...common.errors import InputError
from ...link import LinkReport, Scenario, run_link
from ...mac.settings import mcs_name
from ...reporting.scene_advice import blocker_advice
from ...reporting.score import Score
from ...scenarios.plan import make_plan, wanted_resolution
from .result import Trial
from .seeds import percentiles

_USUAL_FRAMES = 2000
_COURSE_POINTS = 80
_NEVER = 2**62
_FROM_THE_REPORT = [f.name for f in fields(Trial) if f.name in LinkReport.__dataclass_fields__]


class Arena:
    """A channel that changes over longer than `air_samples` is visited in `windows` windows."""

    def __init__(self, scenario: Scenario, air_samples: int | None, windows: int) -> None:
        if not scenario.radio_kind.in_flowgraph:
            raise InputError("compare replays one channel, which only --radio emulator can do")
        plan = make_plan(scenario)
        self.frame, self._channel = plan.frame, plan.channel
        self.notes = plan.channel.notes
        self.rate_hz = scenario.channel.rate_hz
        schedule = scenario.schedule
        air = air_samples or (schedule.frames or _USUAL_FRAMES) * self.frame.frame_samples
        stop = (
            schedule.stop_samples or round(_duration(scenario, plan.channel.steps[-1].start)) or air
        )
        if scenario.duration_s is None and not schedule.stop_samples:
            stop = max(stop, air)
        schedule = replace(
            schedule, frames=None, pace_samples=None, patience=_NEVER, stop_samples=stop
        )
        if stop > air and not schedule.window_samples:
            window = max(air // windows, 1)
            schedule = replace(
                schedule, window_samples=window, period_samples=max(stop // windows, window)
            )
        self.scenario = replace(scenario, schedule=schedule)
        self.duration_s = stop / self.rate_hz
        self.duty = (schedule.window_samples or 1) / (schedule.period_samples or 1)
        self.resolution_s = (schedule.period_samples or 0) / self.rate_hz if self.duty < 1 else None
        wanted = wanted_resolution(scenario, plan.channel)
        if wanted and self.duty < 1 and (schedule.period_samples or 0) > 2 * wanted:
            self.notes += (
                f"the scene changes between the simulated windows, so short outages may be missed; "
                f"--windows {math.ceil(stop / wanted)} with a longer --air would follow it",
            )
        self._trials: dict[tuple[str, FrameSettings, int | None], Trial] = {}

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def usual_retrain(self, method: str) -> int | None:
        """Beams that follow the fading are stale in the next window."""
        schedule, options = self.scenario.schedule, replace(self.scenario.method, name=method)
        follows = find_method(options.name).follows_fading and not tracks(options)
        if schedule.retrain_frames is None and schedule.window_samples and follows:
            return max(schedule.window_samples // self.frame.frame_samples, 1)
        return schedule.retrain_frames if follows else None

    def run(self, method: str, frame: FrameSettings, retrain_frames: int | None) -> Trial:
        key = method, frame, retrain_frames
        if key not in self._trials:
            self._trials[key] = self._run(*key)
        return self._trials[key]

    def _run(self, method: str, frame: FrameSettings, retrain_frames: int | None) -> Trial:
        scenario = replace(
            self.scenario,
            method=replace(self.scenario.method, name=method),
            frame=frame,
            schedule=replace(self.scenario.schedule, retrain_frames=retrain_frames),
        )
        mcs = "adaptive" if frame.adapt else mcs_name(*frame.fixed_mcs)
        scores: dict[int, Score] = {}
        try:
            report = run_link(
                scenario, channel=self._channel, progress=lambda score: scores.update({0: score})
            )
        except InputError as error:
            # Such as Park-Pan's, with more paths than elements. The others may still run.
            return Trial(method, mcs, retrain_frames, str(error))
        missed = blocker_advice(scenario, scores[0], report.clock_s)
        self.notes = tuple(dict.fromkeys((*self.notes, *missed)))
        figures = {key: getattr(report, key) for key in _FROM_THE_REPORT}
        figures["sinr_percentiles_db"] = percentiles(scores[0].sinrs_db.points)
        figures["outage_lengths_s"] = tuple(outage["duration_s"] for outage in report.outages)
        return Trial(method, mcs, retrain_frames, course_bps=self._course(scores[0]), **figures)

    def _course(self, score: Score) -> tuple[float, ...]:
        air_samples = self.duration_s * self.rate_hz * self.duty
        times, carried = np.transpose(
            [(0, 0), *score.carried.points, (air_samples + 1, score.bytes_delivered)]
        )
        edges = np.linspace(0, air_samples, _COURSE_POINTS + 1)
        so_far = np.interp(edges, np.minimum(times, air_samples + 1), carried)
        return tuple((8 * np.diff(so_far) * self.rate_hz / edges[1]).round().tolist())


def _duration(scenario: Scenario, last_step: int) -> float:
    """In samples: what the scenario says, or else until its rays and blockers have played."""
    rate_hz = scenario.channel.rate_hz
    start = round((scenario.channel.scene_start_s or 0) * rate_hz)
    if scenario.duration_s is not None:
        return start + scenario.duration_s * rate_hz
    ends = [
        b.start_s + b.duration_s + min(b.start_s, b.duration_s / 2)
        for b in scenario.channel.blockers
    ]
    return start + (last_step - start or max(ends, default=0) * rate_hz)
