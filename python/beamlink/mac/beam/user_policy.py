"""Wraps a user's beam policy, to check its actions and to name it in any error."""

import numbers
from collections.abc import Callable
from typing import Any

from ...beams.user_code import blaming
from ...common.errors import RunError
from .policy import Action, Observation

_MAX_REPEATS = 1024
# Empty periods take so little link time that --give-up would never be reached.
_MAX_EMPTY_PERIODS = 2000


class UserPolicy:
    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self._name, self._empty_periods = name, 0
        with blaming(f"the policy {name} failed"):
            self._policy = make()

    def decide(self, seen: Observation) -> Action:
        with blaming(f"the policy {self._name} failed"):
            action = self._policy.decide(seen)
        if not isinstance(action, Action):
            raise self._refusal(f"returned {action!r:.60} from decide(), and not a beamlink.Action")
        known = [*seen.pairs, *seen.unchecked]
        if not isinstance(action.check, tuple | list):
            raise self._refusal(f"has check={action.check!r:.60}, which must be a tuple of pairs")
        for pair in (*(n for n in (action.pair, action.backup) if n is not None), *action.check):
            if not isinstance(pair, numbers.Integral) or pair not in known:
                raise self._refusal(f"names the pair {pair!r:.60}, but the only pairs are {known}")
        for key, maximum in (("train", _MAX_REPEATS), ("max_frames", 2**62)):
            value = getattr(action, key) or 0
            if not (isinstance(value, numbers.Integral) and 0 <= int(value) <= maximum):
                raise self._refusal(
                    f"has {key}={value!r:.60}, which must be a whole number from 0 to {maximum}"
                )
        is_empty = action.pair is None and not (action.train or action.check)
        self._empty_periods = (self._empty_periods + 1) * is_empty
        if self._empty_periods > _MAX_EMPTY_PERIODS:
            raise self._refusal("never names a beam pair for the data; return Action(pair=...)")
        # A TRN field refines its first pair. New pairs are measured even if the policy does not
        # ask.
        first = [action.pair] if action.refine and action.pair is not None else []
        check = tuple(dict.fromkeys(map(int, (*first, *action.check, *seen.unchecked))))
        # Under ideal control, time passes only while something is transmitted.
        check = check or tuple(known[:1] * is_empty)
        train = max(int(action.train or 0), int(seen.newest is None))
        data, backup = (n and int(n) for n in (action.pair, action.backup))
        return Action(data, backup, check, bool(first), train, action.max_frames)

    def _refusal(self, what: str) -> RunError:
        return RunError(f"the policy {self._name} {what}")
