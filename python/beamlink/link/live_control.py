"""Answers a station's control socket. docs/stations.md#change-a-running-link has the requests."""

import itertools
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .. import _native
from ..arrays import directions
from ..beams import find_beams
from ..beams.table import METHODS
from ..blocks.mac_block import mac_block
from ..blocks.messages import Message
from ..blocks.pdu_sink import pdu_sink
from ..channels import Channel
from ..common.errors import InputError, SettingError
from ..common.quantities import number
from ..common.shapes import Complexes
from ..config.settings import Settings, option, suggestion
from ..mac.mcs import mcs_ladder
from ..mac.settings import NR_LDPC, FrameSettings, mcs_name
from ..mac.station import Station
from ..mac.transport.joining import MAX_USERS
from ..radios.interface import Port
from ..reporting.status import Status, stations_of
from ..scenarios.station_plan import StationPlan
from .control_socket import Fields

Step = Callable[[], object]
_MAX_EVENTS, _MAX_SYMBOLS = 2048, 400
_WATCHED_FOR_S = 5.0
# The fields of an event that the GUI reads. Arrays are sent only with the newest event of a kind.
_SCALARS = ["kind", "station", "state", "time", "idle", "period", "count", "length", "arrived"]
_SCALARS += ["bytes", "begun", "failed", "start", "is_over", "switched", "first_tap", "offset"]
_SCALARS += ["user", "stream", "streams", "all_streams"]
_ARRAYS: tuple[str, ...] = (
    "tx_weights",
    "rx_weights",
    "beam_weights",
    "taps",
    "tx_paths",
    "rx_paths",
)
_ARRAYS += ("rx_beam_weights", "a_send", "b_hear")
_CODE_RATES = {"none": 0.92, "conv": 0.5, "ldpc": 0.5}


@dataclass(frozen=True)
class Changes(Settings):
    """What may be changed at a station while it runs."""

    tx_gain_db: float | None = option(None, "Set the USRP's transmit gain, in dB.", unit="dB")
    rx_gain: str | None = option(
        None, "Set the USRP's receive gain in dB, or give auto for AGC.", metavar="DB|auto"
    )
    mcs: str | None = option(
        None,
        "Set this station's MCS: an 802.11ad number, a name such as 16qam+nr-ldpc-0.6, or auto.",
        metavar="MCS",
    )
    method: str | None = option(
        None, "Make station A train with this method from now on.", metavar="NAME"
    )
    retrain: bool = option(False, "Train the beams again now.")
    beam: str | None = option(
        None,
        "Fix the beam at AZIMUTH or AZIMUTH,ELEVATION in degrees, or give auto to free it. Give "
        "index=N for a beam of the codebook, or hold for the present beam.",
        metavar="BEAM",
    )
    user: int | None = option(
        None,
        "At an access point, change the MCS, training or beam for this user alone.",
        least=1,
        most=MAX_USERS,
    )


class _Link:
    """The current settings for one far station, and the latest data that the GUI needs of it."""

    def __init__(self, plan: StationPlan, station: Station) -> None:
        self.plan, self.station = plan, station
        self.method, self.mcs, self.beam = plan.scenario.method, "auto", "auto"
        self.kept: dict[str, Message] = {}  # the last training and the last calibration
        self.symbols: deque[Complexes] = deque([np.zeros(0, complex)], maxlen=1)

    @property
    def settings(self) -> Fields:
        return {"method": self.method.name, "mcs": self.mcs, "beam": self.beam}


class LiveControl:
    """Handles requests: answer() runs in the clients' threads, and add() in the MACs'.

    `sinks` has a block for each user, which takes the receiver's equalised symbols.
    """

    def __init__(
        self, plan: StationPlan, mac: mac_block, port: Port | None, status: Callable[[], Status]
    ) -> None:
        self._port, self._status, self._folder = port or Port(), status, os.getcwd()
        plans = {own.address: own for own in plan.users or [plan]}
        self._links = {n: _Link(plans[n], own) for n, own in stations_of(mac.loop).items()}
        self._first = self._links[min(self._links)]
        self._events: deque[tuple[int, Message]] = deque(maxlen=_MAX_EVENTS * len(self._links))
        self._numbers, self._watched_until_s = itertools.count(1), 0.0
        self.sinks = {n: pdu_sink(own.symbols.append, address=n) for n, own in self._links.items()}
        self._changing = threading.Lock()

    def add(self, event: Message) -> None:
        if event["kind"] in ("trained", "trained_b", "calibrated"):
            self._links[event.get("user", 0)].kept[event["kind"].partition("_")[0]] = event
        if time.monotonic() < self._watched_until_s:
            self._events.append((next(self._numbers), event))

    def answer(self, request: Fields) -> Fields:
        commands = {"status": self._tell_status, "set": self._set}
        commands |= {"describe": self._describe, "events": self._tell_events}
        command = request.pop("command", None)
        if not isinstance(command, str) or command not in commands:
            raise InputError(f'a request needs a "command": {", ".join(commands)}')
        if command != "set" and (
            extra := set(request) - ({"after"} if command == "events" else set())
        ):
            raise InputError(f"the command {command} takes no {min(extra)[:60]!r}")
        return commands[command](request)

    def _tell_status(self, _: Fields) -> Fields:
        """A setting in which an access point's users differ is "mixed"."""
        each = [link.settings for link in self._links.values()]
        settings = {
            key: value if all(own[key] == value for own in each) else "mixed"
            for key, value in each[0].items()
        }
        return {
            "status": self._status(),
            "settings": settings | self._port.gains(),
            "user_settings": [{"user": n} | own.settings for n, own in self._users.items()],
        }

    @property
    def _users(self) -> dict[int, _Link]:
        """The links by user number, or nothing unless this is an access point."""
        return self._links if len(self._links) > 1 else {}

    def _describe(self, _: Fields) -> Fields:
        plan, station = self._first.plan, self._first.station
        return {
            "version": _native.version,
            "station": station.name,
            "shows_both": not station.is_alone,
            "rate_hz": plan.scenario.channel.rate_hz,
            "arrays": _arrays(plan),
            "users": [{"user": n, "arrays": _arrays(own.plan)} for n, own in self._links.items()],
            "multiplexes": any(own.plan.multiplexes for own in self._links.values()),
            "status": self._status(),
            "folder": self._folder,
            "ladder": [mcs_name(*step.fixed_mcs) for step in mcs_ladder(plan.frame)],
            "methods": [name for name in METHODS if name not in ("park-pan", "ievd-training")],
        }

    def _tell_events(self, request: Fields) -> Fields:
        """The events numbered after `after`. Events are kept only while a client keeps asking."""
        if type(after := request.get("after", 0)) is not int:
            raise InputError('"after" must be the "last" of an earlier reply')
        if time.monotonic() > self._watched_until_s:
            self._events.clear()
            next(self._numbers)
        self._watched_until_s = time.monotonic() + _WATCHED_FOR_S
        numbered = [each for each in self._events.copy() if each[0] > after]
        events = [
            event for link in self._links.values() for event in [*link.kept.values()] * (not after)
        ]
        events += [event for _, event in numbered]
        newest = {_subject(event): event for event in events}
        newest |= {_subject(event): event for event in events if len(event.get("taps", ()))}
        symbols = [_pairs(np.ravel(own.symbols[-1])[:_MAX_SYMBOLS]) for own in self._links.values()]
        return self._tell_status({}) | {
            "events": [_plain(event, newest[_subject(event)] is event) for event in events],
            "last": numbered[-1][0] if numbered else after,
            "offset": self._first.station.stopwatch.offset,
            "has_gap": bool(numbered) and numbered[0][0] != after + 1,
            "symbols": symbols[0],
            "user_symbols": symbols,
        }

    def _set(self, request: Fields) -> Fields:
        """Every change is checked before any is made."""
        numbers_as_text = {
            key: str(value) if type(value) is float else value for key, value in request.items()
        }
        changes, notes = Changes().updated(numbers_as_text), list[str]()
        with self._changing:
            steps = self._gain_steps(changes)
            for link in self._chosen(changes):
                steps += self._mcs_steps(link, changes.mcs, notes)
                steps += self._training_steps(link, changes)
                steps += self._beam_steps(link, changes.beam, notes)
            for step in steps:
                step()
        return self._tell_status({}) | {"notes": list(dict.fromkeys(notes))}

    def _chosen(self, changes: Changes) -> list[_Link]:
        if changes.user is None:
            if self._users and (changes.beam or "auto").strip().lower() not in ("auto", "hold"):
                raise SettingError(
                    "beam", "needs a user number, as an access point has a beam for each user"
                )
            return list(self._links.values())
        if changes.user not in self._links:
            has = f"has users 1 to {len(self._users)}" if self._users else "is no access point"
            raise SettingError("user", f"is {changes.user}, but this station {has}")
        if (changes.tx_gain_db, changes.rx_gain) != (None, None) and self._users:
            raise SettingError("user", "cannot go with a gain, which all users share")
        return [self._links[changes.user]]

    def _gain_steps(self, changes: Changes) -> list[Step]:
        steps, port = list[Step](), self._port
        if (tx_db := changes.tx_gain_db) is not None:
            port.check_gain("transmit", tx_db)
            steps.append(lambda: port.set_tx_gain(tx_db))
        if changes.rx_gain is not None:
            rx_db = None if changes.rx_gain.lower() == "auto" else _number(changes.rx_gain, "dB")
            if rx_db != rx_db:
                raise SettingError("rx_gain", "must be a number of dB, or auto")
            port.check_gain("receive", rx_db)
            steps.append(lambda: port.set_rx_gain(rx_db))
        return steps

    def _mcs_steps(self, link: _Link, name: str | None, notes: list[str]) -> list[Step]:
        if name is None:
            return []
        frame, fixed = link.plan.frame, None
        if link.plan.scenario.true_taps:
            raise SettingError("mcs", "cannot change under --true-taps")
        if name.lower() != "auto":
            mcs = FrameSettings().updated({"mcs": name}).fixed_mcs
            if frame.uses_harq and mcs.coding != NR_LDPC:
                above, _, below = mcs.coding.partition("-")[2].partition("/")
                rate = _CODE_RATES.get(mcs.coding) or int(above) / int(below)
                mcs = mcs._replace(coding=NR_LDPC, code_rate=rate)
                notes.append(f"HARQ needs the nr-ldpc code, so {name} is taken as {mcs_name(*mcs)}")
            fixed = replace(frame, **mcs._asdict(), adapt=False, harq=frame.uses_harq)
        elif not frame.adapts():
            raise SettingError("mcs", "cannot be auto, as the station was started with a fixed MCS")

        def step() -> None:
            link.station.sender.adaptation.fix(fixed)
            link.mcs = mcs_name(*fixed.fixed_mcs) if fixed else "auto"

        return [step]

    def _training_steps(self, link: _Link, changes: Changes) -> list[Step]:
        station, name = link.station, changes.method and changes.method.lower()
        if name is None:
            # Station B cannot order a training, but can say that its radio has changed.
            retrain = station.ask_for_training if station.scheduler else station.note_new_gain
            return [retrain] * changes.retrain
        if not station.scheduler:
            raise SettingError("method", "is chosen by station A; use station A's socket")
        if name not in METHODS:
            raise SettingError("method", f"is {name[:60]!r}" + suggestion(name, METHODS))
        if name == "park-pan":
            raise SettingError(
                "method",
                "park-pan would end the link on a channel with more paths than elements; "
                "use park-pan-star",
            )
        # A method that does not suit the arrays must say so here, and not in the MAC.
        options, (tx, rx) = replace(link.method, name=name), link.plan.arrays
        trial = Channel.from_paths([1], [0], [0.1], [0.1], tx=tx, rx=rx)
        find_beams(trial, name, slots=options.slots)

        def step() -> None:
            station.ask_for_training(options)
            link.method = options

        return [step]

    def _beam_steps(self, link: _Link, text: str | None, notes: list[str]) -> list[Step]:
        if text is None:
            return []
        side, wanted = link.station.transport.side, text.strip().lower()
        weights = None if wanted == "auto" else self._weights_for(link.station, wanted, notes)
        if weights is not None and side.array.rf_chains > 1:
            notes.append("the receiver goes on combining its RF chains for the best SINR")
        if weights is not None and link.plan.multiplexes:
            notes.append(
                "bursts of several streams ignore the fixed beam, and keep weights computed from "
                "the measured channel"
            )

        def step() -> None:
            side.fixed_weights, link.beam = weights, wanted

        return [step]

    def _weights_for(self, station: Station, wanted: str, notes: list[str]) -> Complexes:
        peer, side = station.peer, station.transport.side
        if wanted == "hold":
            if not peer.data_pair:
                raise SettingError("beam", "cannot be held, as no training has ended yet")
            return np.array(peer.pairs.of([peer.data_pair]))
        if found := re.fullmatch(r"index\s*=\s*([0-9]{1,9})", wanted):
            if (stored := side.array.constraint.stored) is None:
                raise SettingError("beam", "has an index, but this station has no codebook")
            if int(found[1]) >= len(stored):
                raise SettingError("beam", f"must have an index of 0 to {len(stored) - 1}")
            return np.array(stored[int(found[1])])
        angles = [_number(part, "deg") for part in wanted.split(",")]
        azimuth_deg, elevation_deg = (*angles, 0.0)[:2]
        if len(angles) > 2 or not (abs(azimuth_deg) <= 180 and abs(elevation_deg) <= 90):
            raise SettingError(
                "beam",
                f"is {wanted[:60]!r}; it must be AZIMUTH[,ELEVATION] in degrees from the "
                "boresight, index=N, hold or auto",
            )
        response = side.array.response(
            directions(90 - elevation_deg, azimuth_deg) @ side.array.axes.T
        )
        if not response.any():
            raise SettingError("beam", "points where the array has no response")
        if not side.knows_directions:
            notes.append(
                "the array is not calibrated for angles, so the beam will not point where you "
                "asked; start the stations with --tx-toward and --rx-toward"
            )
        return np.array(side.array.constraint.nearest(response.conj() if side.is_a else response))


def _arrays(plan: StationPlan) -> Fields:
    return {"tx": asdict(plan.scenario.tx), "rx": asdict(plan.scenario.rx)}


def _subject(event: Message) -> tuple[str, int, int]:
    return event["kind"], event.get("user", 0), event.get("stream", 0)


def _number(text: str, unit: str) -> float:
    """Parses a number with an optional unit, or returns NaN."""
    try:
        found = number(text, unit)
    except ValueError:
        return np.nan
    return np.nan if found is None else float(found)


def _plain(event: Message, with_arrays: bool) -> Fields:
    """An event as JSON values. Empty arrays are left out, so that the GUI keeps the last taps."""
    plain = {key: np.asarray(event[key]).item() for key in _SCALARS if key in event}
    keys = [key for key in _ARRAYS if with_arrays and len(event.get(key, ()))]
    return plain | {key: _pairs(event[key]) for key in keys}


def _pairs(values: Complexes) -> list[list[float]]:
    flat = np.nan_to_num(np.ravel(values).astype(complex))
    return [[float(f"{part:.4g}") for part in parts] for parts in (flat.real, flat.imag)]


def event_from(plain: Fields) -> Message:
    """Rebuilds an event from its JSON form."""
    return plain | {key: complexes_from(plain[key]) for key in _ARRAYS if key in plain}


def complexes_from(pairs: Any) -> Complexes:
    return np.array(pairs[0], float) + 1j * np.array(pairs[1], float)
