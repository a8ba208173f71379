"""A fixed method's best setting, and the sector sweep's for a given share of training."""

import math
from dataclasses import replace

from ...blocks import FrameSettings
from ...mac.mcs import mcs_ladder
from ...mac.settings import mcs_name
from .arena import Arena
from .result import Trial

_INTERVALS = (0, 4, 16, 64, 256)
_MAX_INTERVAL = 4096
# An MCS whose peak is further above link adaptation's goodput loses most frames, and is slow to try.
_MAX_OVER_ADAPTED = 2.0


def best_setting(arena: Arena, method: str) -> Trial:
    """Over the intervals, with link adaptation and with each fixed MCS that could do better."""
    adaptive = replace(arena.frame, adapt=True)
    start = _best([arena.run(method, adaptive, interval) for interval in _INTERVALS])
    if start.outage_s is None:
        return start
    adapted = _climb(arena, method, adaptive, start)
    fixed: dict[Trial, FrameSettings] = {}
    most = 0.0
    for frame in sorted(_fixed_mcss(arena), key=lambda mcs: mcs.frame_samples):
        peak = 8 * frame.frame_bytes * arena.rate_hz / frame.frame_samples
        if most < peak < _MAX_OVER_ADAPTED * adapted.goodput_bps:
            trial = arena.run(method, frame, adapted.retrain_frames)
            fixed[trial], most = frame, max(most, trial.goodput_bps)
    close = [trial for trial in fixed if trial.goodput_bps >= 0.9 * most > 0]
    return _best([adapted, *(_climb(arena, method, fixed[trial], trial) for trial in close)])


def best_fixed_mcs(arena: Arena, method: str) -> FrameSettings | None:
    """Of those that have been tried."""
    frames = {mcs_name(*mcs.fixed_mcs): mcs for mcs in _fixed_mcss(arena)}
    tried = [trial for trial in arena.trials if trial.method == method and trial.rate in frames]
    return frames[_best(tried).rate] if tried else None


def at_share(arena: Arena, method: str, frame: FrameSettings, share: float) -> Trial:
    """With the period at which training takes `share` of the samples, or a little more."""
    trial = arena.run(method, frame, 64)
    above: dict[float, Trial] = {}
    for _ in range(8):
        if not (taken := trial.training_share) or not trial.retrain_frames:
            break
        if share <= taken < 1.15 * share:
            return trial
        if taken >= share:
            above[taken] = trial
        wanted = trial.retrain_frames * taken / max(1.07 * share, 1e-9)
        trial = arena.run(method, frame, min(max(math.floor(wanted), 1), 2**20))
    if (taken := trial.training_share or 0) >= share:
        above[taken] = trial
    return above[min(above)] if above else trial


def _fixed_mcss(arena: Arena) -> list[FrameSettings]:
    """A fixed MCS has HARQ only if that is asked for, as in `beamlink link`."""
    return mcs_ladder(replace(arena.frame, harq=bool(arena.frame.harq)))


def _climb(arena: Arena, method: str, frame: FrameSettings, best: Trial) -> Trial:
    """Halves or doubles the interval for as long as that pays."""
    while True:
        interval = best.retrain_frames or 0
        near = (interval // 2 or 1, 2 * interval % (2 * _MAX_INTERVAL)) if interval else (512,)
        better = _best([best, *(arena.run(method, frame, each) for each in near)])
        if better is best:
            return best
        best = better


def _best(trials: list[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.goodput_bps)
