"""The TDD timeline: the link's clock, what the air time was spent on, and the traffic's pauses."""

from .grants import Period
from .settings import FrameSettings, ScheduleSettings


class Timeline:
    """Keeps the link's time and its air-time counters, all in samples."""

    def __init__(self, frame: FrameSettings, schedule: ScheduleSettings) -> None:
        self.format, self.schedule = frame.format, schedule
        self.slot_samples: int = self.format.slot_samples() + schedule.switch_samples
        self.span_samples = schedule.align_samples or 0  # of --align; 0 if there is none
        self.time = 0
        self.samples = 0  # the time spent on bursts and the gaps between them
        self.control_samples = 0  # the part of `samples` spent on control frames and gaps
        self.idle_samples = 0  # the time that passed with no traffic
        self.feedback_bytes = 0
        self.side_channel_bytes = 0  # exchanged by ideal control, not over the air

    @property
    def busy_samples(self) -> int:
        """The link's time so far, without the idle time."""
        return self.time - self.idle_samples

    @property
    def is_over(self) -> bool:
        return self.schedule.stop_samples is not None and self.time >= self.schedule.stop_samples

    @property
    def is_paced(self) -> bool:
        return bool(self.schedule.pace_samples or self.schedule.window_samples)

    def pause(self, frames_transmitted: int) -> int:
        """Returns the samples until paced or windowed traffic offers its next frame."""
        schedule, time = self.schedule, frames_transmitted * (self.schedule.pace_samples or 0)
        if schedule.window_samples and schedule.period_samples:
            windows, into = divmod(self.busy_samples, schedule.window_samples)
            time = windows * schedule.period_samples + into
        return max(time - self.time, 0)

    def count(self, period: Period) -> None:
        self.idle_samples += period.paused
        self.samples += period.end - period.start - period.idle
        self.control_samples += period.overhead

    def idle_until(self, time: int) -> None:
        self.idle_samples += max(time - self.time, 0)
        self.time = max(time, self.time)

    def frames_before_end(self, length: int, count: int) -> int:
        """Limits a burst's frames to --window and --stop. A frame that has begun may finish."""
        window, stop = self.schedule.window_samples, self.schedule.stop_samples
        lefts = [window - self.busy_samples % window] if window else []
        lefts += [stop - self.time] if stop else []
        return min([count, *(max(-(-left // length), 1) for left in lefts)])

    # Under --align, no sweep or frame crosses a multiple of the span.

    def next_start(self, samples: int) -> int:
        span = self.span_samples
        if span and self.time % span + samples > span:
            return self.time + -self.time % span
        return self.time

    def frame_length(self, samples: int) -> int:
        """Returns a burst's frame spacing, stretched if that fills each --align span evenly."""
        span = self.span_samples
        per_span = span // samples
        return span // per_span if per_span and span % per_span == 0 else samples

    def frames_that_fit(self, length: int, count: int) -> int:
        """Limits a burst's frames so that none of them crosses the end of an --align span."""
        span = self.span_samples
        if not span or length > span:
            return count
        left = span - self.next_start(length) % span
        return count if span % length == left % length == 0 else min(count, left // length)
