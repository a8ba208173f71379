"""The bridge's main loop, with its ports, its clock, its status and its log."""

import contextlib
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import zmq

from ..beams import find_method
from ..blocks.emulator import stated_power
from ..channels.paths import check_angles
from ..common import interruption
from ..common.compat import Self
from ..common.errors import InputError
from ..common.real_time import RealTimeClock
from ..common.shapes import decibels
from ..files import GrowingFile
from ..link.control_socket import ControlServer
from ..scenarios.plan import build_channel
from ..scenarios.scenario import Scenario
from .beams import BeamSchedule, BeamSelection, Command
from .path import SignalPath
from .ports import Port, RxPort, TxPort
from .settings import BridgeSettings

# After a port connects, time stands still for the ports that have not. That lets stations start
# together, and a station must start at one time on both of its ports.
_WAIT_FOR_OTHERS_S, _WAIT_FOR_SIBLING_S = 0.5, 5.0
_POLL_S = 0.05
_FOREVER = 2**62


class Bridge(contextlib.ExitStack):
    """Carries samples between radio stacks, through steered arrays and an emulated channel.

    Entering it opens the sockets, and run() carries samples. `say` gets a line for each event.

    Time is a count of samples that both directions share. A station that connects starts at one
    time in both, so that its own clock keeps its uplink in step with its downlink.
    """

    def __init__(
        self, scenario: Scenario, settings: BridgeSettings, say: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._settings, self._say, self._rate_hz = settings, say, scenario.channel.rate_hz
        self._scenarios = settings.scenarios(scenario)
        self._channels = [build_channel(own) for own in self._scenarios]
        if find_method(scenario.method.name).end_rule:
            check_angles(all(own.has_angles for own in self._channels), scenario.method.name)
        budget = scenario.budget
        self._snr_db = scenario.snr_db if budget.power_dbm is None else budget.snr_db(self._rate_hz)
        seconds = scenario.duration_s
        self._end = _FOREVER if seconds is None else round(seconds * self._rate_hz)
        self._log = GrowingFile(settings.log, "log") if settings.log else None
        self._is_logging = False
        self._gain_sums = np.zeros(settings.user_count)
        self._last_selection: BeamSelection | None = None
        noise = 0 if self._snr_db is None else 10 ** (-self._snr_db / 10)
        self._schedule = BeamSchedule(
            self._channels,
            settings,
            scenario.method.designed_for(noise),
            scenario.seed,
            max(round(settings.interval_s * self._rate_hz), 1),
            self._note_selection,
        )
        self._method = scenario.method.name
        self._ports: list[TxPort | RxPort] = []
        self._paths: dict[str, SignalPath] = {}
        self._has_clipped = False
        self._awaited_until_s: dict[Port, float] = {}
        self._moved_at_s: dict[str, float] = {}
        self._real_time = RealTimeClock(self._rate_hz, say)
        self.notes = list(dict.fromkeys(note for own in self._channels for note in own.notes))
        self.notes += [
            f"user {user + 1} has the same paths as user 1; give it its own with --user "
            f"{user + 1}:KEY=VALUE"
            for user in range(1, settings.user_count)
            if self._has_first_users_paths(user)
        ]

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as undo:
            undo.push(self.__exit__)
            self._open_ports(self.enter_context(zmq.Context()))
            if self._settings.socket:
                self.enter_context(ControlServer(self._settings.socket)).serve(self._answer)
            if self._log:
                self._log.open()
                self.callback(self._log.close)
                self._is_logging = True
                self._write(self._row(self._schedule.latest))
            undo.pop_all()
        return self

    def run(self) -> None:
        """Runs until the scenario's duration has been delivered, or a signal stops the command."""
        clock = next(iter(self._paths.values()))
        wait_s = 0.0
        interruption.note_begun()
        while clock.time < self._end or any(p.is_active and p.queued for p in clock.receivers):
            if interruption.is_asked():
                return
            self._exchange(wait_s)
            now_s, wait_s = time.monotonic(), _POLL_S
            for name, path in self._paths.items():
                if early_s := self._held_s(path, now_s):
                    wait_s, self._moved_at_s[name] = min(wait_s, early_s), now_s
                elif path.step(self._schedule, self._end):
                    wait_s, self._moved_at_s[name] = 0.0, now_s
                else:
                    self._leave_laggards(name, now_s)
            self._warn_of_clipping()

    def status(self) -> dict[str, Any]:
        """The beams, gains and port counts so far. Any thread may call it."""
        selection, now = self._schedule.latest, self._now()
        means = (self._gain_sums + np.array(selection.gains) * max(now - selection.time, 1)) / max(
            now, selection.time + 1
        )
        row = self._row(selection)
        for user, mean in zip(row["users"], means.tolist(), strict=True):
            user["mean_gain_db"] = decibels(mean)
        return {
            "rate_hz": self._rate_hz,
            "time": now,
            "time_s": now / self._rate_hz,
            "steering": self._settings.steering,
            "method": self._method if any(selection.by_genie) else None,
            "a": row["a"],
            "users": row["users"],
            "signal_power": {name: path.signal_power for name, path in self._paths.items()},
            "ports": {
                port.name: {
                    "address": port.address,
                    "connected": port.is_up,
                    "connections": port.connections,
                    "samples": port.samples,
                    "bad_frames": port.bad_frames,
                }
                for port in self._ports
            },
            "bad_frames": sum(port.bad_frames for port in self._ports),
            "late_commands": self._schedule.late_commands,
            "notes": self.notes,
        }

    def _open_ports(self, context: Any) -> None:
        settings = self._settings

        def opened(kind: type, station: str, address: str) -> Any:
            port = kind(
                context,
                f"{station}_{'tx' if kind is TxPort else 'rx'}",
                address,
                self._on_port_event,
            )
            self.callback(port.close)
            for other in self._ports:
                if other.name.startswith(f"{station}_"):
                    port.sibling, other.sibling = other, port
            self._ports.append(port)
            return port

        def of_users(kind: type, addresses: tuple[str, ...]) -> list[Any]:
            return [opened(kind, f"b{i + 1}", address) for i, address in enumerate(addresses)]

        ends = {}
        if settings.a_tx:
            ends["downlink"] = [opened(TxPort, "a", settings.a_tx)], of_users(RxPort, settings.b_rx)
        if settings.a_rx:
            ends["uplink"] = of_users(TxPort, settings.b_tx), [opened(RxPort, "a", settings.a_rx)]
        for name, (transmitters, receivers) in ends.items():
            self._paths[name] = SignalPath(
                transmitters,
                receivers,
                name == "uplink",
                self._channels,
                [own.seed for own in self._scenarios],
                self._snr_db,
                stated_power(settings.signal_power[-(name == "uplink")]),
                settings.output_gain_db,
            )

    def _exchange(self, wait_s: float) -> None:
        for port in self._ports:
            port.write()
        sockets = [(s, zmq.POLLIN) for port in self._ports for s in (port.socket, port.monitor)]
        ready = dict(zmq.zmq_poll(sockets, int(np.ceil(1000 * wait_s))))
        if any(port.monitor in ready for port in self._ports):
            for port in self._ports:
                port.watch()
        for port in self._ports:
            port.settle()
            if port.socket in ready:
                port.read()
                port.write()

    def _now(self) -> int:
        return max(path.time for path in self._paths.values())

    def _await_others(self, joined: Port) -> None:
        now_s = time.monotonic()
        self._awaited_until_s.pop(joined, None)
        for port in self._ports:
            if not port.is_up:
                wait_s = _WAIT_FOR_SIBLING_S if port is joined.sibling else _WAIT_FOR_OTHERS_S
                self._awaited_until_s[port] = max(
                    self._awaited_until_s.get(port, 0), now_s + wait_s
                )
        # The time that was spent waiting for a stack is not to be made up.
        self._real_time = RealTimeClock(self._rate_hz, self._say)

    def _held_s(self, path: SignalPath, now_s: float) -> float:
        """How long a path must still wait, for a port to connect or for the wall clock."""
        ports = (*path.transmitters, *path.receivers)
        if (until_s := max(self._awaited_until_s.get(port, 0) for port in ports)) > now_s:
            return until_s - now_s
        is_paced = self._settings.real_time and path.is_running and path.time == self._now()
        return self._real_time.wait_s(path.time, path.time) if is_paced else 0.0

    def _leave_laggards(self, name: str, now_s: float) -> None:
        laggards = self._paths[name].laggards()
        if not laggards:
            self._moved_at_s[name] = now_s
        is_overdue = now_s - self._moved_at_s.setdefault(name, now_s) > self._settings.timeout_s
        for port in laggards:
            if is_overdue or (port.sibling and port.sibling.is_stalled):
                port.is_stalled = True
                self._on_port_event(
                    port, "stalled", "holds up the other users, who go on without it"
                )

    def _on_port_event(self, port: Any, kind: str, sentence: str) -> None:
        path = next(p for p in self._paths.values() if port in (*p.transmitters, *p.receivers))
        own = list(filter(None, (port, port.sibling)))
        if kind == "up":
            self._await_others(port)
            if port.sibling and port.sibling.is_up:
                port.start_at(path.time)
            else:
                start = max(self._now(), *map(_next_new_sample, own))
                for each in own:
                    each.start_at(start)
        elif kind == "resumed" and (isinstance(port, RxPort) or not port.sibling):
            missed = max(path.time - port.time, 0)
            for each in own:
                each.start_at(_next_new_sample(each) + missed)
        if kind != "bad_frame" or port.bad_frames == 1:
            more = "; later ones are only counted" * (kind == "bad_frame")
            at = _next_new_sample(port) if kind in ("up", "resumed") else path.time
            self._say(f"{port.name} {sentence}, at sample {at}{more}")
            self._write({"kind": kind, "time": at, "port": port.name})

    def _warn_of_clipping(self) -> None:
        for port in self._ports:
            if isinstance(port, RxPort) and port.peak > 1 and not self._has_clipped:
                self._has_clipped = True
                self._say(
                    f"samples for {port.name} reach {port.peak:.3g}; a stack whose full scale is 1 "
                    "needs a lower --output-gain"
                )

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        fields = dict(request)
        kind = fields.pop("command", None)
        if kind == "steer":
            return self._schedule.command(Command(genie=True).updated({"genie": False} | fields))
        if kind != "status" or fields:
            raise InputError("a bridge takes the command steer, or status with no other key")
        return self.status()

    def _note_selection(self, selection: BeamSelection) -> None:
        if last := self._last_selection:
            self._gain_sums = self._gain_sums + np.array(last.gains) * (selection.time - last.time)
        self._last_selection = selection
        if self._is_logging:
            self._write(self._row(selection))

    def _row(self, selection: BeamSelection) -> dict[str, Any]:
        a, *users = (
            {"genie_aided": by_genie, "weights": [[w.real, w.imag] for w in weights.tolist()]}
            for weights, by_genie in zip(selection.weights, selection.by_genie, strict=True)
        )
        for user, gain in zip(users, selection.gains, strict=True):
            user["gain_db"] = gain_db = decibels(gain)
            user["snr_db"] = (
                None if gain_db is None or self._snr_db is None else gain_db + self._snr_db
            )
        return {
            "kind": "beams",
            "time": selection.time,
            "time_s": selection.time / self._rate_hz,
            "a": a,
            "users": users,
        }

    def _write(self, row: dict[str, Any]) -> None:
        if self._log and self._is_logging:
            self._log.write(json.dumps(row, allow_nan=False) + "\n")

    def _has_first_users_paths(self, user: int) -> bool:
        first, own = (self._channels[index].at(0) for index in (0, user))
        return all(
            np.array_equal(getattr(first, key), getattr(own, key)) for key in ("tx", "gains")
        )


def _next_new_sample(port: Port) -> int:
    """The time of the next sample that a stack sends, or that is made for it."""
    return port.time + port.queued * isinstance(port, TxPort)
