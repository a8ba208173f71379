"""What a station answers on its control socket. docs/bench.md has the requests."""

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
from ..errors import InputError, SettingError
from ..mac.mcs import mcs_ladder
from ..mac.settings import NR_LDPC, FrameSettings, mcs_name
from ..quantities import number
from ..radios.interface import Port
from ..reporting.status import Status
from ..scenarios.station_plan import StationPlan
from ..settings import Settings, option, suggestion
from ..shapes import Complexes
from .control_socket import Fields

Step = Callable[[], object]
_MAX_EVENTS, _MAX_SYMBOLS = 2048, 400
_WATCHED_FOR_S = 5.0
# What the views read of an event. Of the arrays, they need only the newest.
_SCALARS = ["kind", "station", "state", "time", "idle", "period", "count", "length", "arrived"]
_SCALARS += ["bytes", "begun", "failed", "start", "is_over", "switched", "first_tap", "offset"]
_ARRAYS = ("tx_weights", "rx_weights", "beam_weights", "taps", "tx_paths", "rx_paths")
_CODE_RATES = {"none": 0.92, "conv": 0.5, "ldpc": 0.5}


@dataclass(frozen=True)
class Changes(Settings):
    """What may be changed at a station while it runs."""

    tx_gain_db: float | None = option(None, "the USRP's transmit gain", unit="dB")
    rx_gain: str | None = option(None, "the USRP's receive gain in dB, or auto for the AGC")
    mcs: str | None = option(
        None,
        "of what this station transmits: a number of 802.11ad, a name such as 16qam+nr-ldpc-0.6, "
        "or auto",
    )
    method: str | None = option(None, "train with this method from now on; only station A")
    retrain: bool = option(False, "train the beams again now")
    beam: str | None = option(
        None,
        "fix this station's beam: AZIMUTH or AZIMUTH,ELEVATION in degrees, index=N of a codebook, "
        "or hold for the present one; auto frees it",
    )


class LiveControl:
    """answer() is called in the clients' threads, and add() in the MACs'."""

    def __init__(
        self, plan: StationPlan, mac: mac_block, port: Port | None, status: Callable[[], Status]
    ) -> None:
        self._plan, self._mac, self._port, self._status = plan, mac, port or Port(), status
        self._station, self._folder = mac.loop, os.getcwd()
        self._method, self._mcs, self._beam = plan.scenario.method, "auto", "auto"
        self._events: deque[tuple[int, Message]] = deque(maxlen=_MAX_EVENTS)
        self._numbers, self._watched_until_s = itertools.count(1), 0.0
        self._trained: list[Message] = []
        self._symbols: deque[Complexes] = deque([np.zeros(0, complex)], maxlen=1)
        self.sink = pdu_sink(self._symbols.append)
        self._changing = threading.Lock()

    def add(self, event: Message) -> None:
        if event["kind"] in ("trained", "trained_b"):
            self._trained = [event]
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
        settings = {"method": self._method.name, "mcs": self._mcs, "beam": self._beam}
        return {"status": self._status(), "settings": settings | self._port.gains()}

    def _describe(self, _: Fields) -> Fields:
        plan, scenario = self._plan, self._plan.scenario
        return {
            "version": _native.version,
            "station": self._station.name,
            "shows_both": not self._station.is_alone,
            "rate_hz": scenario.channel.rate_hz,
            "arrays": {"tx": asdict(scenario.tx), "rx": asdict(scenario.rx)},
            "folder": self._folder,
            "ladder": [mcs_name(*step.fixed_mcs) for step in mcs_ladder(plan.frame)],
            "methods": [name for name in METHODS if name not in ("park-pan", "ievd-training")],
        }

    def _tell_events(self, request: Fields) -> Fields:
        """Those with numbers past `after`. They are kept only while someone asks for them."""
        if type(after := request.get("after", 0)) is not int:
            raise InputError('"after" must be the "last" of an earlier reply')
        if time.monotonic() > self._watched_until_s:
            self._events.clear()
            next(self._numbers)
        self._watched_until_s = time.monotonic() + _WATCHED_FOR_S
        numbered = [each for each in self._events.copy() if each[0] > after]
        events = self._trained * (not after) + [event for _, event in numbered]
        newest = {event["kind"]: event for event in events}
        newest |= {event["kind"]: event for event in events if len(event.get("taps", ()))}
        return self._tell_status({}) | {
            "events": [_plain(event, newest[event["kind"]] is event) for event in events],
            "last": numbered[-1][0] if numbered else after,
            "offset": self._station.stopwatch.offset,
            "has_gap": bool(numbered) and numbered[0][0] != after + 1,
            "symbols": _pairs(np.ravel(self._symbols[-1])[:_MAX_SYMBOLS]),
        }

    def _set(self, request: Fields) -> Fields:
        """Every change is checked before any is made."""
        numbers_as_text = {
            key: str(value) if type(value) is float else value for key, value in request.items()
        }
        changes, notes = Changes().updated(numbers_as_text), list[str]()
        with self._changing:
            steps = [
                *self._gain_steps(changes),
                *self._mcs_steps(changes.mcs, notes),
                *self._training_steps(changes),
                *self._beam_steps(changes.beam, notes),
            ]
            for step in steps:
                step()
        return self._tell_status({}) | {"notes": notes}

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

    def _mcs_steps(self, name: str | None, notes: list[str]) -> list[Step]:
        if name is None:
            return []
        frame, fixed = self._plan.frame, None
        if self._plan.scenario.true_taps:
            raise SettingError("mcs", "cannot change under --true-taps")
        if name.lower() != "auto":
            mcs = FrameSettings().updated({"mcs": name}).fixed_mcs
            if frame.uses_harq and mcs.coding != NR_LDPC:
                above, _, below = mcs.coding.partition("-")[2].partition("/")
                rate = _CODE_RATES.get(mcs.coding) or int(above) / int(below)
                mcs = mcs._replace(coding=NR_LDPC, code_rate=rate)
                notes.append(f"HARQ needs NR's code, so {name} is taken as {mcs_name(*mcs)}")
            fixed = replace(frame, **mcs._asdict(), adapt=False, harq=frame.uses_harq)
        elif not frame.adapts():
            raise SettingError("mcs", "cannot be auto, as the station was started with a fixed MCS")

        def step() -> None:
            self._station.sender.adaptation.fix(fixed)
            self._mcs = mcs_name(*fixed.fixed_mcs) if fixed else "auto"

        return [step]

    def _training_steps(self, changes: Changes) -> list[Step]:
        station, name = self._station, changes.method and changes.method.lower()
        if name is None:
            # Station B cannot order a training, but can say that its radio has changed.
            retrain = station.ask_for_training if station.scheduler else station.note_new_gain
            return [retrain] * changes.retrain
        if not station.scheduler:
            raise SettingError("method", "is station A's to choose; ask at A's socket")
        if name not in METHODS:
            raise SettingError("method", f"is {name[:60]!r}" + suggestion(name, METHODS))
        if name == "park-pan":
            raise SettingError(
                "method",
                "park-pan would end the link on a channel with more paths than elements; "
                "use park-pan-star",
            )
        # A method that does not suit the arrays must say so here, and not in the MAC.
        options, (tx, rx) = replace(self._method, name=name), self._plan.arrays
        trial = Channel.from_paths([1], [0], [0.1], [0.1], tx=tx, rx=rx)
        find_beams(trial, name, slots=options.slots)

        def step() -> None:
            self._mac.set_method(options)
            self._method = options

        return [step]

    def _beam_steps(self, text: str | None, notes: list[str]) -> list[Step]:
        if text is None:
            return []
        side, wanted = self._station.transport.side, text.strip().lower()
        weights = None if wanted == "auto" else self._weights_for(wanted, notes)
        if weights is not None and side.array.rf_chains > 1:
            notes.append("the receiver goes on combining its RF chains for the best SINR")

        def step() -> None:
            side.fixed_weights, self._beam = weights, wanted

        return [step]

    def _weights_for(self, wanted: str, notes: list[str]) -> Complexes:
        peer, side = self._station.peer, self._station.transport.side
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
                "the calibration knows no directions, so the beam points elsewhere; "
                "start the stations with --tx-toward and --rx-toward"
            )
        return np.array(
            side.array.constraint.nearest(response.conj() if side.end == "tx" else response)
        )


def _number(text: str, unit: str) -> float:
    """NaN if it is none."""
    try:
        found = number(text, unit)
    except ValueError:
        return np.nan
    return np.nan if found is None else float(found)


def _plain(event: Message, with_arrays: bool) -> Fields:
    """A grant in which nothing came has no taps to show in place of the last."""
    plain = {key: np.asarray(event[key]).item() for key in _SCALARS if key in event}
    keys = [key for key in _ARRAYS if with_arrays and len(event.get(key, ()))]
    return plain | {key: _pairs(event[key]) for key in keys}


def _pairs(values: Complexes) -> list[list[float]]:
    flat = np.nan_to_num(np.ravel(values).astype(complex))
    return [[float(f"{part:.4g}") for part in parts] for parts in (flat.real, flat.imag)]


def event_from(plain: Fields) -> Message:
    """Undoes what the socket does to an event."""
    return plain | {key: complexes_from(plain[key]) for key in _ARRAYS if key in plain}


def complexes_from(pairs: Any) -> Complexes:
    return np.array(pairs[0], float) + 1j * np.array(pairs[1], float)
