"""The TDD timeline: how far the air is planned, what it was spent on, and when it must idle."""

from .settings import FrameSettings, ScheduleSettings


class Air:
    def __init__(self, frame: FrameSettings, schedule: ScheduleSettings) -> None:
        self.format, self.schedule = frame.format, schedule
        self.slot_samples: int = self.format.slot_samples() + schedule.switch_samples
        self.span_samples = schedule.align_samples or 0  # of the alignment; 0 if there is none
        self.time = 0  # the first sample that nothing is planned for
        self.samples = 0  # transmitted so far; waits are not
        self.idle_samples = 0  # of time that pacing let pass
        self.traffic_samples = 0  # of the busy time, all that beam management did not cause
        self.slots = self.feedback_bytes = self._owed = 0
        self.side_channel_bytes = 0  # that crossed between the stations, and not over the air

    def owe_rewrites(self, beams: int) -> None:
        """The next burst must wait until so many entries of the arrays' tables are written."""
        self._owed += beams * self.schedule.rewrite_samples

    def take_rewrite_samples(self) -> int:
        owed, self._owed = self._owed, 0
        return owed

    @property
    def overhead_samples(self) -> int:
        """The busy time that beam management has taken. Data may flow while a training waits."""
        return self.busy_samples - self.traffic_samples

    @property
    def is_over(self) -> bool:
        return self.schedule.stop_samples is not None and self.time >= self.schedule.stop_samples

    def paced_time(self, frames_sent: int) -> int:
        """When the traffic next has a frame to offer, in a link that is paced or has windows."""
        schedule, time = self.schedule, frames_sent * (self.schedule.pace_samples or 0)
        if schedule.window_samples and schedule.period_samples:
            windows, into = divmod(self.busy_samples, schedule.window_samples)
            time = windows * schedule.period_samples + into
        return max(time, self.time)

    def frames_with_time(self, length: int, most: int) -> int:
        """The frame that is under way when a window or the run ends is finished."""
        window, stop = self.schedule.window_samples, self.schedule.stop_samples
        lefts = [window - self.busy_samples % window] if window else []
        lefts += [stop - self.time] if stop else []
        for left in lefts:
            most = min(most, max(-(-left // length), 1))
        return self.frames_that_fit(length, most)

    def idle_until(self, time: int) -> None:
        self.idle_samples += max(time - self.time, 0)
        self.time = max(time, self.time)

    @property
    def busy_samples(self) -> int:
        """The time that the link has had the air."""
        return self.time - self.idle_samples

    def next_start(self, samples: int) -> int:
        """Of a burst. One that would cross a multiple of the alignment waits for it."""
        span = self.span_samples
        if span and self.time % span + samples > span:
            return self.time + -self.time % span
        return self.time

    def wait_for_span(self) -> None:
        self.time += -self.time % (self.span_samples or 1)

    def frame_cost(self, samples: int) -> float:
        """The time that a frame takes, with its share of what the alignment wastes."""
        span = self.span_samples
        return span / (span // samples) if span and span >= samples else samples

    def frame_length(self, samples: int) -> int:
        """From one frame's start to the next in a burst."""
        cost = self.frame_cost(samples)
        return int(cost) if cost % 1 == 0 else samples

    def frames_that_fit(self, length: int, most: int) -> int:
        """A burst goes on past a multiple of the alignment only if a frame starts there."""
        span = self.span_samples
        if not span or length > span:
            return most
        left = span - self.next_start(length) % span
        return most if span % length == left % length == 0 else min(most, left // length)
