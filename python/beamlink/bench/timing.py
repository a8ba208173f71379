"""Runs contenders in turn, so that a machine whose speed drifts treats them alike."""

import statistics
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass

from ..common.compat import Self

# Does about so many items of work, and returns how many it did in a second.
Work = Callable[[int], float]

_FIRST_ITEMS = 2048


@dataclass(frozen=True)
class Spread:
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        ordered = sorted(values)
        return cls(statistics.median(ordered), ordered[0], ordered[-1])


def items_for(work: Work, seconds: float) -> int:
    """How many items last about so long. Finding out also warms the work up."""
    items = _FIRST_ITEMS
    while items < (enough := int(work(items) * seconds)) / 4:
        items = min(enough, 32 * items)
    return max(enough, 1)


def interleave(
    works: Mapping[str, Work],
    rounds: int,
    seconds: float,
    step: Callable[[], None],
    own_size: Container[str] = (),
) -> dict[str, list[float]]:
    """Each one's rate in each round. `step` is called after each run, and each warm-up."""
    sizes = {}
    for name, work in works.items():
        sizes[name] = 0 if name in own_size else items_for(work, seconds)
        step()
    rates: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            rates[name].append(work(sizes[name]))
            step()
    return rates
