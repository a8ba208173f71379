"""A trace in a few figures."""

from dataclasses import dataclass

import numpy as np

from .rays import Trace


@dataclass(frozen=True)
class TraceSummary:
    """The figures from `rays` on are one step's, and None if it has no rays."""

    file: str
    carrier_hz: float
    steps: int
    empty_steps: int
    step: int
    rays: int
    strongest_delay_ns: float | None = None
    strongest_gain_db: float | None = None
    total_gain_db: float | None = None
    rms_delay_ns: float | None = None
    span_ns: float | None = None  # of the rays within 20 dB of the strongest

    def __str__(self) -> str:
        lines = [
            f"Trace      {self.file}, at {self.carrier_hz / 1e9:g} GHz",
            f"Steps      {self.steps}, of which {self.empty_steps} have no rays",
            f"Rays       {self.rays} in step {self.step}",
        ]
        if self.rays:
            lines += [
                f"Strongest  {self.strongest_gain_db:.2f} dB at {self.strongest_delay_ns:.4f} ns; "
                f"all together {self.total_gain_db:.2f} dB",
                f"Spread     {self.rms_delay_ns:.3f} ns RMS; the rays within 20 dB of the "
                f"strongest span {self.span_ns:.1f} ns",
            ]
        return "\n".join(lines)


def summarise(trace: Trace, step: int) -> TraceSummary:
    rays = trace.step(step)
    empty = sum(not len(other) for other in trace.steps)
    head = (trace.name, trace.carrier_hz, len(trace.steps), empty, step, len(rays))
    if not len(rays):
        return TraceSummary(*head)
    powers = rays.powers
    return TraceSummary(
        *head,
        strongest_delay_ns=1e9 * float(rays.delays_s[np.argmax(powers)]),
        strongest_gain_db=float(10 * np.log10(powers.max())),
        total_gain_db=float(10 * np.log10(powers.sum())),
        rms_delay_ns=1e9 * rays.rms_delay_s(),
        span_ns=1e9 * float(np.ptp(rays.delays_s[powers >= powers.max() / 100])),
    )
