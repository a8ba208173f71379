"""The data that a station in its own process exchanges with each far station."""

import contextlib
from dataclasses import dataclass
from typing import Any

from ..common.errors import InputError
from ..files import Discard, FilePath
from ..mac.feed import Packets
from ..reporting.score import Score
from ..scenarios.scenario import Scenario, User
from ..scenarios.station_plan import StationPlan
from ..scenarios.users import has_access_point
from .files_apart import Incoming, Outgoing
from .pipes import open_sink, open_source
from .user_links import Files, check_shared, name_for_user


@dataclass
class FarEnd:
    """The traffic with one far station. An access point has one FarEnd for each user."""

    score: Score
    outgoing: Outgoing
    incoming: Incoming
    packets: Packets
    sends_file: bool
    expects_file: bool
    sink_files: contextlib.ExitStack

    def missing_bytes(self, loop: Any) -> str | None:
        """Why a file is incomplete, or None. `loop` is the MAC's Station for this far end."""
        if self.sends_file and not loop.sender.complete:
            return "the file needs more frames than --frames or --stop allows"
        incoming = self.incoming
        is_whole = loop.far_complete and incoming.packets and incoming.bytes == loop.session_bytes
        if self.expects_file and not is_whole:
            return "the far station has finished, but has sent no whole file; check its --send"
        return None

    def discard_file(self) -> None:
        with contextlib.suppress(Discard), self.sink_files:
            raise Discard


def check_user(name: str, scenario: Scenario, user: int | None) -> None:
    count = len(scenario.users)
    if name not in ("a", "b"):
        raise InputError(f"the stations are a and b, not {name!r}")
    if user is None:
        if name == "b" and has_access_point(scenario):
            raise InputError(f"station b needs --user, to say which of the {count} --users it is")
    elif name == "a":
        raise InputError(
            "--user belongs to station b; leave it out at station a, which serves all of --users"
        )
    elif not count:
        raise InputError("--user needs the access point's --users, or a scenario that lists them")
    elif type(user) is not int or not 1 <= user <= count:
        raise InputError(f"--user is {user!r}; it must be 1 to {count}, as --users has {count}")


def users_of(name: str, scenario: Scenario, user: int | None) -> list[User]:
    """The entries of --users that this station has a link for: all at A, and one at B."""
    users = list(scenario.users) or [User()]
    return users if name == "a" else [users[(user or 1) - 1]]


def who_is_sent_to(
    name: str, users: list[User], send: FilePath | None, receive: FilePath | None
) -> list[bool]:
    """For each of `users`, whether this station transmits data (a file or test data) to it."""
    way, far_way = ("down", "up") if name == "a" else ("up", "down")
    for path, flag, needed in ((send, "--send", way), (receive, "--receive", far_way)):
        if path is not None and not any(_may_go(user, needed) for user in users):
            raise InputError(f"{flag} needs a user whose traffic is {needed} or both")
    by_default = send is not None or (name == "a" and receive is None)
    return [_may_go(user, way) and (by_default or user.traffic is not None) for user in users]


def open_far_ends(
    files: contextlib.ExitStack,
    name: str,
    plans: list[StationPlan],
    users: list[User],
    names: tuple[FilePath | None, FilePath | None],
    sends: list[bool],
) -> list[FarEnd]:
    """Opens each link's files. `names` holds those of --send and --receive."""
    (send, receive), ends = names, []
    if len(plans) > 1:
        check_shared(Files(send, receive, None, None))
    for plan, user, goes in zip(plans, users, sends, strict=True):
        source = open_source(files, send if goes else None)
        outgoing = Outgoing(source, plan.scenario.frame.frame_bytes, plan.scenario.seed)
        path = receive if _may_go(user, "up" if name == "a" else "down") else None
        path = name_for_user(path, plan.address) if path and len(plans) > 1 else path
        sink_files = files.enter_context(contextlib.ExitStack())
        incoming, packets = (
            Incoming(open_sink(sink_files, path)),
            outgoing.traffic() if goes else (),
        )
        has_files = source is not None, path is not None
        ends.append(
            FarEnd(Score(None, station=name), outgoing, incoming, packets, *has_files, sink_files)
        )
    return ends


def _may_go(user: User, way: str) -> bool:
    return user.traffic in (None, way, "both")
