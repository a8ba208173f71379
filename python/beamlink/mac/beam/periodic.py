"""The paper's beam policy: train after a fixed number of frames, and when the link goes silent."""

from dataclasses import dataclass

from .. import tuning
from .policy import Action, Observation

USUAL_RETRAIN_FRAMES = 256


@dataclass(frozen=True)
class Periodic:
    """Trains again every `frames` frames; 0 means never.

    With link adaptation, new beams are measured once before they carry data.
    """

    frames: int
    follows_fading: bool

    def decide(self, seen: Observation) -> Action:
        if seen.newest is None or seen.is_hopeless:
            return Action(train=1)
        if seen.unchecked:
            is_due = 0 < self.frames <= seen.frames_since_training
            present = seen.present if seen.present in seen.pairs else None
            return Action(present, check=() if is_due else seen.unchecked, train=is_due)
        # Beams made from path angles survive a fade, so only a long silence shows that they are
        # wrong.
        max_silence = 1 if self.follows_fading else tuning.SILENT_BURSTS_FOR_ANGLES
        if seen.silent_bursts >= max_silence or 0 < self.frames <= seen.frames_since_training:
            return Action(seen.newest, train=1)
        return Action(
            seen.newest, max_frames=self.frames and self.frames - seen.frames_since_training
        )
