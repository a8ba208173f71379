"""Notes on a scene's settings that did not have the effect that the user may expect."""

from ..scenarios.plan import Plan, wanted_resolution
from ..scenarios.scenario import Scenario
from .report import scaled_time
from .score import Score


def blocker_advice(scenario: Scenario, score: Score, end_s: float) -> list[str]:
    """Names each blocker that the link's data did not meet."""
    settings, notes = scenario.channel, []
    if not score.history.points:
        return []
    first_s = score.history.points[0][0] / settings.rate_hz
    for blocker in settings.blockers:
        start_s = blocker.start_s + (settings.scene_start_s or 0)
        name = f"the blocker at {scaled_time(start_s)}"
        if start_s >= end_s:
            cure = "give a longer --duration"
            if scenario.schedule.stop_samples:
                cure = "raise --stop (schedule.stop_samples)"
            notes.append(f"the run ended before {name} came; {cure}")
        elif start_s + blocker.duration_s <= first_s:
            notes.append(
                f"{name} was over before the link carried any data; add --scene-start up, or "
                "make the blocker later and longer"
            )
    return notes


def scene_advice(plan: Plan, resolution_s: float | None) -> list[str]:
    scenario, notes = plan.scenario, []
    settings = scenario.channel
    if settings.distance_m and scenario.budget.power_dbm is None:
        notes.append("--distance sets the SNR only with --power; this run used --snr instead")
    if scenario.interferers and (settings.tx_spin_deg_s or settings.rx_spin_deg_s):
        notes.append(
            "an interferer keeps its angle to the array, so it turns with an array that spins"
        )
    wanted = wanted_resolution(scenario, plan.channel)
    if wanted and resolution_s and resolution_s > 2 * (wanted_s := wanted / settings.rate_hz):
        notes.append(
            f"the scene changes within {scaled_time(wanted_s)}, but the link transmits a burst "
            f"only every {scaled_time(resolution_s)}; leave out --frames and --window, or carry "
            "more data"
        )
    return notes
