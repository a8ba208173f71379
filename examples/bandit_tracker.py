"""A beam policy that treats each trained pair of beams as one arm of a multi-armed bandit.

scripts/run link examples/scenarios/blocker.yaml --method examples/bandit_tracker.py:Bandit
"""

import math

from gnuradio import beamlink


class Bandit:
    """Carries data on the best pair, and measures the rival most likely to have overtaken it."""

    training = "auto"  # or another method's name, or a training function of your own

    def __init__(self):
        self.checked_in = {}  # the period, for each pair

    def decide(self, seen):
        if not seen.pairs or seen.is_hopeless:
            return beamlink.Action(train=seen.is_hopeless)

        def upper_bound_db(pair):
            return seen.pairs[pair].latest_db + 3 * math.sqrt(
                seen.period - self.checked_in.get(pair, 0)
            )

        best = max(seen.pairs, key=lambda pair: seen.pairs[pair].latest_db)
        rival = max((n for n in seen.pairs if n != best), key=upper_bound_db, default=best)
        self.checked_in |= {best: seen.period, rival: seen.period}
        # Train again when even the best is poor, but in no more than a tenth of the time.
        is_poor = seen.pairs[best].latest_db < seen.trained_db - 6
        train = is_poor and seen.time_since_training > 10 * seen.training_cost
        return beamlink.Action(best, check=(best, rival), refine=True, train=train)
