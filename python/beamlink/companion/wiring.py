"""Names the mistakes in a flowgraph's wiring that would otherwise only show as a poor link."""

from collections.abc import Mapping
from typing import Any

from gnuradio import gr

from ..blocks.emulator import Emulator
from ..common.errors import RunError
from ..phy.clocks import SAMPLES_PER_SYMBOL
from .console import say

# A channel's delay may put a few samples ahead of the first tag.
_POLLS_FOR_A_TAG = 20


class Wiring:
    """`stations` are the hierarchical blocks of any of the three kinds."""

    def __init__(self) -> None:
        self.stations: list[Any] = []
        self._has_checked_rates, self._untagged_polls = False, 0

    def check(self, blocks: Mapping[str, Any], is_last: bool = False) -> None:
        """Call it ten times a second while the link runs. `blocks` are the flowgraph's, by ID."""
        blocks = dict(blocks)
        if not self._has_checked_rates:
            self._has_checked_rates = True
            self._check_rates(blocks)
        starved = [each for each in self.stations if each.parts.antenna_in.lacks_time_tags()]
        self._untagged_polls = (self._untagged_polls + 1) * bool(starved)
        if starved and (is_last or self._untagged_polls > _POLLS_FOR_A_TAG):
            raise RunError(_why_untagged(starved[0], blocks))

    def _check_rates(self, blocks: Mapping[str, Any]) -> None:
        """It is only a warning, as the user's own blocks may resample on the way."""
        rates = {SAMPLES_PER_SYMBOL if each.plan.radios else 1 for each in self.stations}
        for name, block in blocks.items():
            if isinstance(block, Emulator) and len(rates) == 1 and block.oversampling not in rates:
                say(
                    f"the Channel Emulator {name} has Samples per symbol at {block.oversampling}, "
                    "and "
                    f"the stations have {min(rates)}, so its delays, fading and blockers are off "
                    f"by that factor; set it to {min(rates)}"
                )


def _why_untagged(station: Any, blocks: Mapping[str, Any]) -> str:
    name = next((name for name, block in blocks.items() if block is station), station.parts.name)
    tag = "rx_time" if station.plan.device_rate_hz else "frame_time"
    suspects = [name for name, block in blocks.items() if _drops_tags(block)]
    culprit = (
        f"the block {' or '.join(suspects)} drops tags"
        if suspects
        else "a block on the way drops tags, as a ZeroMQ block does without Pass Tags"
    )
    return (
        f"the samples that reach {name} have no {tag} tag: {culprit}; the RF path must pass them on"
    )


def _drops_tags(block: Any) -> bool:
    """This module's own blocks have the same policy, but pass tags on by themselves."""
    inner = getattr(block, "gateway", block)
    if not isinstance(inner, gr.block) or any(
        "beamlink" in kind.__module__ for kind in type(block).__mro__
    ):
        return False
    is_between = inner.input_signature().max_streams() and inner.output_signature().max_streams()
    return bool(is_between) and inner.tag_propagation_policy() == gr.TPP_DONT
