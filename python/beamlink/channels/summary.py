"""A trace in a few figures."""

from dataclasses import dataclass, replace

import numpy as np

from .rays import Trace
from .sounding import Sounding


@dataclass(frozen=True)
class TraceSummary:
    """The figures from `rays` on are one step's, and None if it has no rays."""

    file: str
    carrier_hz: float | None
    steps: int
    empty_steps: int
    step: int
    rays: int
    strongest_delay_ns: float | None = None
    strongest_gain_db: float | None = None
    total_gain_db: float | None = None
    rms_delay_ns: float | None = None
    span_ns: float | None = None  # of the rays within 20 dB of the strongest
    has_angles: bool = True  # or else the rays are the taps of a measured channel
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        what = "rays" if self.has_angles else "taps"
        lines = [
            f"Trace      {self.file}"
            + (f", at {self.carrier_hz / 1e9:g} GHz" if self.carrier_hz else ""),
            f"Steps      {self.steps}, of which {self.empty_steps} have no {what}",
            f"{what.title()}       {self.rays} in step {self.step}",
        ]
        if self.rays:
            lines += [
                f"Strongest  {self.strongest_gain_db:.2f} dB at {self.strongest_delay_ns:.4f} ns; "
                f"all together {self.total_gain_db:.2f} dB",
                f"Spread     {self.rms_delay_ns:.3f} ns RMS; the {what} within 20 dB of the "
                f"strongest span {self.span_ns:.1f} ns",
            ]
        return "\n".join([*lines, *(f"Note       {note}" for note in self.notes)])


def summarise(trace: Trace, step: int) -> TraceSummary:
    rays = trace.step(step)
    empty = sum(not len(other) for other in trace.steps)
    head = (trace.name, trace.carrier_hz, len(trace.steps), empty, step, len(rays))
    summary = TraceSummary(*head, has_angles=not isinstance(trace, Sounding), notes=trace.notes)
    if not len(rays):
        return summary
    powers = rays.powers
    return replace(
        summary,
        strongest_delay_ns=1e9 * float(rays.delays_s[np.argmax(powers)]),
        strongest_gain_db=float(10 * np.log10(powers.max())),
        total_gain_db=float(10 * np.log10(powers.sum())),
        rms_delay_ns=1e9 * rays.rms_delay_s(),
        span_ns=1e9 * float(np.ptp(rays.delays_s[powers >= powers.max() / 100])),
    )
