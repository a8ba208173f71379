"""An emulated link for your own pytest tests.

Name this module in `pytest_plugins`, or import `emulated_link` from it.
"""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pytest

from .channels import Channel
from .common.errors import InputError
from .link import LinkReport, run_link
from .link.flowgraph import LinkFlowgraph
from .scenarios.scenario import Scenario

__all__ = ["Carried", "carry", "emulated_link"]


class Carried(NamedTuple):
    """The bytes that arrived, or None if the link failed; and the link's report."""

    data: bytes | None  # None unless every byte arrived; then the report's `error` says why
    report: LinkReport


def carry(
    data: bytes,
    scenario: Scenario = Scenario(),
    *,
    channel: Channel | None = None,
    after_transmitter: Sequence[Any] = (),
    before_receiver: Sequence[Any] = (),
    prepare: Callable[[LinkFlowgraph], None] | None = None,
    **changes: Any,
) -> Carried:
    """Carries `data` from station A to B over an emulated link. `changes` are scenario keys.

    `after_transmitter` and `before_receiver` are blocks to put, in order, into A's one stream
    before its weights, and into B's behind them. Each must give a complex sample for each that
    it takes, and pass the tags. `prepare` may add anything else to the flowgraph.
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"the link carries bytes, not {type(data).__name__}")
    scenario = scenario.updated(changes)

    def add_blocks(flowgraph: LinkFlowgraph) -> None:
        a, b = flowgraph.a, flowgraph.b
        assert b is not None
        if before_receiver and flowgraph.plan.rf_chains("b") > 1:
            raise InputError("before_receiver takes one stream, so B must have one RF chain")
        for source, added, sink in (
            (a.transmitter, after_transmitter, a.weight),
            (b.combine, before_receiver, b.receiver),
        ):
            if added:
                flowgraph.disconnect(source, sink)
                flowgraph.connect(source, *added, sink)
        if prepare:
            prepare(flowgraph)

    with tempfile.TemporaryDirectory(prefix="beamlink-") as folder:
        sent, received = Path(folder, "sent"), Path(folder, "received")
        sent.write_bytes(data)
        report = run_link(scenario, sent, received, channel, prepare=add_blocks)
        return Carried(None if report.error else received.read_bytes(), report)


@pytest.fixture(scope="session")
def emulated_link() -> Callable[..., Carried]:
    """carry(): each call builds a link, runs it to its end, and leaves nothing behind."""
    return carry
