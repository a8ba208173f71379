"""The users of an access point, each as the scenario of its own link."""

from dataclasses import replace

import numpy as np

from ..channels.channel import MAX_SEED
from ..common.errors import InputError
from .scenario import Scenario

# The step between users' seeds. It is large so that runs with nearby seeds share no channel.
_SEED_STEP = 1000


def has_access_point(scenario: Scenario) -> bool:
    """True with two users or more. A single user is station B of an ordinary link."""
    return len(scenario.users) > 1


def user_scenario(scenario: Scenario, number: int) -> Scenario:
    """The scenario of one user's link, without the list of users. Users count from 1.

    Unless its entry says otherwise, user n has the seed + 1000 (n - 1), and every user but the
    first gets a random place in the room. So user 1 is the scenario's ordinary station B.
    """
    if not 1 <= number <= len(scenario.users):
        raise InputError(f"there is no user {number}; --users has only {len(scenario.users)}")
    seed = (scenario.seed + _SEED_STEP * (number - 1)) % (MAX_SEED + 1)
    given, own = scenario.users[number - 1].own, replace(scenario, users=(), seed=seed)
    if number > 1 and (size := scenario.channel.room.size_m):
        shares = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(6,))).random(2)
        x, y = (0.1 + 0.8 * shares) * size[:2]
        height = scenario.channel.room.places()[1][2]
        drawn = {"room.rx_m": (x, y, height), "room.rx_end_m": None, "rx_waypoints": ()}
        own = own.updated({"channel": drawn})
    own = own.updated(given)
    if not has_access_point(scenario):
        return own
    return own.updated({"control.mode": "air", **_shared_turnaround(scenario)})


def user_notes(scenario: Scenario) -> list[str]:
    rooms = [user_scenario(scenario, n + 1).channel.room for n in range(len(scenario.users))]
    is_split = len({(room.size_m, *room.places()[0]) for room in rooms if room}) > 1
    split = ["the users' entries put the access point in different places or rooms"] * is_split
    return split + _same_paths_notes(scenario)


def _same_paths_notes(scenario: Scenario) -> list[str]:
    channel = scenario.channel
    is_drawn = not (channel.rays or channel.distance_m)
    alike = [
        str(number)
        for number, user in enumerate(scenario.users, 1)
        if not any(key.startswith("channel.") for key in user.own)
    ]
    if is_drawn or len(alike) < 2:
        return []
    source, key = ("--rays", "channel.link") if channel.rays else ("--distance", "channel")
    return [
        f"users {', '.join(alike)} have the same paths, from {source}; give each its own {key} in "
        "--users"
    ]


def _shared_turnaround(scenario: Scenario) -> dict[str, int]:
    """All users share one schedule, so its turnaround must suit the slowest radio."""
    if scenario.radios.turnaround_samples is not None or scenario.radio_kind.on_devices:
        return {}
    alone = replace(scenario, users=())
    radios = [alone.impairments, *(alone.updated(user.own).impairments for user in scenario.users)]
    blind = {radio.filled().deaf_samples or 0 for radio in radios}
    return {"radios.turnaround_samples": max(blind)} if len(blind) > 1 else {}
