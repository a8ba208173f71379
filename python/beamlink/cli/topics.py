"""The topics of --help and of docs/options.md."""

import argparse
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple


class Topic(NamedTuple):
    """`keys` has patterns for its options' keys. Of those that match a key, the longest wins."""

    about: str
    keys: str


TOPICS = {
    "general": Topic("These options control the command as a whole.", "*"),
    "arrays": Topic(
        "Each --tx option describes station A's array, and its --rx twin station B's. "
        "Both stations transmit and receive.",
        "tx.* rx.*",
    ),
    "channel": Topic(
        "The channel is a random multipath model, unless --rays, --cdl, --room or "
        "--distance replaces it.",
        "channel.* snr_db budget.* interferers",
    ),
    "scenes": Topic(
        "A scene is a room, or any channel in which things move or block a path.",
        "channel.room.* channel.people channel.blockers channel.*_waypoints channel.*_spin_deg_s "
        "channel.scene_start duration_s schedule.resolution_s",
    ),
    "traces": Topic(
        "These options read a ray trace or a measured channel from a file.",
        "channel.rays channel.link channel.array_* channel.step* channel.play channel.axes "
        "channel.tap_spacing_s channel.band_hz channel.variable channel.*_ports",
    ),
    "training": Topic(
        "Training finds the beams by measuring the channel over the air.",
        "method.* options.* genie schedule.retrain_frames schedule.sounding_gap_samples "
        "schedule.feedback schedule.data_first",
    ),
    "modem": Topic(
        "The modem transmits single-carrier blocks, each followed by zeros, at an MCS (modulation "
        "and coding scheme).",
        "frame.* true_taps schedule.streams",
    ),
    "mac": Topic(
        "The MAC schedules the bursts of both stations, by TDD.",
        "schedule.* control.* align_to_fading setting:users",
    ),
    "traffic": Topic(
        "The link carries files, IP packets, UDP datagrams or test data.",
        "send* receive* tun udp_* queue_delay_s routes schedule.frames schedule.stop_samples",
    ),
    "radios": Topic(
        "These options choose the radios, and how they synchronise and calibrate.", "radio radios.*"
    ),
    "impairments": Topic(
        "Any of these gives the emulated radios pulse shaping, synchronisation and calibration. "
        "Each defaults to the value that --impairments gives it.",
        "impairments.*",
    ),
    "usrp": Topic("These options apply with --radio usrp.", "usrp.*"),
    "processes": Topic(
        "These options apply when the work is shared among several processes.",
        "station *_address timeout_s wait_s real_time workers scheduler",
    ),
    "output": Topic(
        "These options choose what is printed and saved.",
        "json plot out record trace measurements status_s metrics socket log",
    ),
}


def topic_of(action: argparse.Action) -> str:
    keys = action.dest, action.dest.rpartition(":")[2]
    patterns = {pattern: name for name, topic in TOPICS.items() for pattern in topic.keys.split()}
    matches = (each for each in patterns for key in keys if fnmatchcase(key, each))
    return patterns[max(matches, key=len)]


def by_topic(actions: Iterable[argparse.Action]) -> dict[str, list[argparse.Action]]:
    """Only the topics that have any of these options."""
    topics: dict[str, list[argparse.Action]] = {name: [] for name in TOPICS}
    for action in actions:
        topics[topic_of(action)].append(action)
    return {name: own for name, own in topics.items() if own}
