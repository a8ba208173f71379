"""The TDD timeline: how far the air is used, what it was spent on, and when the traffic pauses."""

from .grants import Period
from .settings import FrameSettings, ScheduleSettings


class Timeline:
    """All times are samples on the link's clock."""

    def __init__(self, frame: FrameSettings, schedule: ScheduleSettings) -> None:
        self.format, self.schedule = frame.format, schedule
        self.slot_samples: int = self.format.slot_samples() + schedule.switch_samples
        self.span_samples = schedule.align_samples or 0  # of --align; 0 if there is none
        self.time = 0
        self.samples = 0  # that bursts and the gaps between them took
        self.control_samples = 0  # the part of those that control frames and gaps took
        self.idle_samples = 0  # that passed because there was no traffic
        self.feedback_bytes = 0
        self.side_channel_bytes = 0  # that crossed between the stations, but not over the air

    @property
    def busy_samples(self) -> int:
        """The time for which the link has had the air."""
        return self.time - self.idle_samples

    @property
    def is_over(self) -> bool:
        return self.schedule.stop_samples is not None and self.time >= self.schedule.stop_samples

    @property
    def is_paced(self) -> bool:
        return bool(self.schedule.pace_samples or self.schedule.window_samples)

    def pause(self, frames_transmitted: int) -> int:
        """How long it is until traffic that is paced, or has windows, offers its next frame."""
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
        """Limits a burst to the window and the run. The frame that is under way is finished."""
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
        """From one frame's start to the next in a burst, which may fill each span evenly."""
        span = self.span_samples
        per_span = span // samples
        return span // per_span if per_span and span % per_span == 0 else samples

    def frames_that_fit(self, length: int, count: int) -> int:
        """A burst goes on past the end of a span only if a frame starts there."""
        span = self.span_samples
        if not span or length > span:
            return count
        left = span - self.next_start(length) % span
        return count if span % length == left % length == 0 else min(count, left // length)
