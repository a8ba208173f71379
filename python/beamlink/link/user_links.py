"""Each user's part of a run: its plan, its score, and the bytes that go each way."""

import contextlib
import os
from collections.abc import Callable
from typing import NamedTuple

from ..common.errors import InputError, RunError
from ..files import FilePath
from ..files import name_for_user as name_for_user
from ..reporting.score import Score
from ..scenarios.plan import Plan
from ..scenarios.scenario import Scenario, User
from ..scenarios.users import has_access_point
from .flowgraph import UserTraffic
from .pipes import open_sink, open_source
from .transfer import Transfer


class Files(NamedTuple):
    send: FilePath | None
    receive: FilePath | None
    send_back: FilePath | None
    receive_back: FilePath | None


class UserLink(NamedTuple):
    """One user's link. A run of two stations has just one, for station B."""

    plan: Plan
    score: Score
    forward: Transfer
    back: Transfer
    goes_down: bool
    goes_up: bool

    def traffic(self) -> UserTraffic:
        down = self.forward.traffic() if self.goes_down else ()
        up = self.back.traffic() if self.goes_up else None
        return UserTraffic(down, self.forward.take, up, self.back.take)

    def check_complete(self) -> None:
        for each, frames in (
            (self.forward, self.score.frames),
            (self.back, self.score.back["count"]),
        ):
            if each.is_file and not each.complete:
                whose = f"user {self.plan.address}: " * bool(self.plan.address)
                raise RunError(
                    f"{whose}the file needs more than the {frames} frames that --frames or --stop allows"
                )


def open_links(
    files: contextlib.ExitStack,
    scenario: Scenario,
    names: Files,
    plan_for: Callable[[int | None], Plan],
) -> tuple[Plan, list[UserLink]]:
    """Opens the files and makes the plan. `plan_for` gets the expected frames, or None."""
    ways = [_ways(user, names) for user in scenario.users or [User()]]
    if has_access_point(scenario):
        check_shared(names)
    sources = [
        [
            open_source(files, name if goes else None)
            for name, goes in zip(names[::2], own, strict=True)
        ]
        for own in ways
    ]
    size = sum(
        max(os.fstat(each.fileno()).st_size if each else 0 for each in own) for own in sources
    )
    plan = plan_for(-(-size // scenario.frame.frame_bytes) or scenario.schedule.frames)
    links = []
    for own, its_sources, its_ways in zip(plan.users or [plan], sources, ways, strict=True):
        transfers = []
        for source, name in zip(its_sources, names[1::2], strict=True):
            name = name_for_user(name, own.address) if name and own.address else name
            sink = open_sink(files, name if source else None)
            transfers.append(Transfer(source, sink, own.frame.frame_bytes, own.scenario.seed))
        score = Score(own.channel if own.knows_channel else None, own.rf_chains("b"))
        links.append(UserLink(own, score, transfers[0], transfers[1], *its_ways))
    return plan, links


def _ways(user: User, names: Files) -> tuple[bool, bool]:
    """Whether the user has data on the downlink, and whether on the uplink."""
    has_files = names.send is not None or names.send_back is not None
    if user.traffic is None:
        return names.send is not None or not has_files, names.send_back is not None
    down, up = user.traffic in ("down", "both"), user.traffic in ("up", "both")
    for goes, name, flag in ((down, names.send, "--send"), (up, names.send_back, "--send-back")):
        if goes and has_files and name is None:
            raise InputError(
                f"a user's traffic is {user.traffic}, so it needs a file too; give {flag}"
            )
    return down, up


def check_shared(names: Files) -> None:
    if "-" in names:
        raise InputError("--users cannot share standard input or output; name files")
    for name in names[::2]:
        if name is not None and os.path.exists(name) and not os.path.isfile(name):
            raise InputError(f"{name} must be a plain file, as each of --users reads it")
