"""Notes on a scene that the run did not play as its user may think."""

from ..scenarios.plan import Plan, wanted_resolution
from .report import scaled_time


def scene_advice(plan: Plan, resolution_s: float | None) -> list[str]:
    scenario, notes = plan.scenario, []
    settings = scenario.channel
    if settings.distance_m and scenario.budget.power_dbm is None:
        notes.append("--distance sets the SNR only with --power; this run had that of --snr")
    if scenario.interferers and (settings.tx_spin_deg_s or settings.rx_spin_deg_s):
        notes.append("an interferer keeps its angle to the array, and so turns with it")
    wanted = wanted_resolution(scenario, plan.channel)
    if wanted and resolution_s and resolution_s > 2 * (wanted_s := wanted / settings.rate_hz):
        notes.append(
            f"the scene changes within {scaled_time(wanted_s)}, but the link visits it only every "
            f"{scaled_time(resolution_s)}; leave out --frames and --window, or send more"
        )
    return notes
