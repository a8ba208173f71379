"""Fuzzes what reads ZeroMQ messages, in one process and with no socket.

    python3 tests/fuzz/zeromq.py samples|control|peer [LIBFUZZER OPTIONS]

The input describes sound messages, and what is changed in them. Each target raises on a fault, and
returns how many messages were accepted. Only this file's main() needs Atheris.
"""

import contextlib
import functools
import json
import struct
import sys
import warnings
from types import SimpleNamespace

_instrumenting = contextlib.nullcontext()
if __name__ == "__main__":
    import atheris

    _instrumenting = atheris.instrument_imports(
        include=["gnuradio.beamlink"], enable_loader_override=False
    )

with _instrumenting:
    import numpy as np
    from gnuradio import beamlink
    from gnuradio.beamlink.link import peer
    from gnuradio.beamlink.radios.zmq import service, wire
    from gnuradio.beamlink.radios.zmq.settings import RemoteSettings, ServiceSettings
    from gnuradio.beamlink.scenarios.plan import make_plan

_WORDS = [
    *(
        [
            "kind",
            "hello",
            "samples",
            "taken",
            "end",
            "ping",
            "bye",
            "error",
            "change",
            "status",
            "message",
            "packet",
        ]
    ),
    *(
        [
            "forward",
            "reverse",
            "report",
            "symbols",
            "frame_time",
            "frame_length",
            "tags",
            "direction",
            "number",
        ]
    ),
    *(
        [
            "protocol",
            "version",
            "scenario",
            "session",
            "sends",
            "hears",
            "count",
            "at",
            "snr_db",
            "paths",
            "blockers",
        ]
    ),
    *(
        [
            "gain_db",
            "phase_deg",
            "delay_samples",
            "omega_tx",
            "path",
            "loss_db",
            "width_deg",
            "none",
            "inf",
            "1e9",
        ]
    ),
    *(
        [
            "value",
            "port",
            "dict",
            "float",
            "bytes",
            "c32",
            "f32",
            "u64",
            "counters",
            "sha256",
            "cause",
            "busy",
            "start",
        ]
    ),
    "",
    "\ud800",
    "\x1b[2J",
    "x" * 3000,
]


class Choices:
    """The fuzzer's bytes as a run of decisions. Past their end, all are 0."""

    def __init__(self, data):
        self._data, self._at = data, 0

    def __bool__(self):
        return self._at < len(self._data)

    def take(self, size):
        self._at += size
        return self._data[self._at - size : self._at].ljust(size, b"\0")

    def below(self, n):
        return self.take(1)[0] % n

    def one_in(self, n):
        return self.below(n) == n - 1

    def among(self, options):
        return options[self.below(len(options))]

    def value(self, depth=0):
        kind = self.below(10 if depth < 3 else 7)
        if kind < 7:
            return [
                lambda: self.below(8) - 1,
                lambda: self.among([1, -1]) * 2 ** self.among([16, 32, 60, 63, 64, 1100]),
                lambda: struct.unpack("d", self.take(8))[0],
                lambda: self.among([None, True, 0.5, 1e308, float("nan"), float("inf")]),
                lambda: self.among(_WORDS),
                lambda: self.take(self.below(8)).decode("latin-1"),
                lambda: self.below(256) / 4,
            ][kind]()
        if kind == 7:
            return [self.value(depth + 1) for _ in range(self.below(4))]
        if kind == 8:
            return {self.among(_WORDS): self.value(depth + 1) for _ in range(self.below(3))}
        deep = 1
        for _ in range(self.among([20, 100])):
            deep = {"dict": {"a": deep}}
        return deep

    def spoil(self, value):
        """Changes, adds or removes one part, at any depth."""
        if not value or not isinstance(value, dict | list) or self.one_in(16):
            return self.value()
        place = self.among(list(value) if isinstance(value, dict) else range(len(value)))
        value, how = value.copy(), self.below(8)
        if how == 7:
            del value[place]
        elif how == 6 and isinstance(value, dict):
            value[self.among(_WORDS)] = self.value()
        else:
            value[place] = self.spoil(value[place])
        return value

    def frames(self, header, *raw):
        while self.one_in(2):
            header = self.spoil(header)
        frames = [json.dumps(header).encode(), *raw]
        if self.one_in(8):
            place = self.below(len(frames) + 1)
            frames[place : place + self.below(2)] = [self.take(self.below(64))] * self.below(3)
        return frames


class Socket:
    """Gives what is in `incoming`, and keeps the headers of what is sent."""

    def __init__(self):
        self.incoming, self.headers = [], []

    def recv(self, copy):
        frame = self.incoming.pop(0)
        return SimpleNamespace(bytes=frame, buffer=frame)

    @property
    def rcvmore(self):
        return bool(self.incoming)

    def send_multipart(self, frames, _flags):
        header = next(frame for frame in frames[1:] if frame)
        self.headers.append(json.loads(header, parse_constant=_refuse_constant))


def _refuse_constant(name):
    raise AssertionError(f"{name} was sent, which is not JSON")


@functools.cache
def _service():
    scenario = beamlink.Scenario().updated({"tx": 2, "rx": 3})
    made = service.Service(make_plan(scenario), ServiceSettings())
    made._bell = SimpleNamespace(ring=lambda: None)
    return made


@contextlib.contextmanager
def _session():
    served = _service()
    served._socket = Socket()
    try:
        yield served
    finally:
        served._end_session("the input is over")


def _change(choose, served):
    path = {"gain_db": -3, "phase_deg": 10, "delay_samples": choose.below(40) / 2, "omega_tx": 0.5}
    fields = {"snr_db": 3, "paths": [path, {}], "blockers": [{"path": 0, "loss_db": 20}]}
    request = {"kind": "change", "at": served._time + choose.below(64)}
    request |= {key: value for key, value in fields.items() if not choose.one_in(2)}
    control = Socket()
    route = [b"client", b""] if choose.one_in(2) else [b"client"]
    control.incoming = route + choose.frames({"kind": "status"} if choose.one_in(16) else request)
    served._on_control(control)
    [reply] = control.headers
    return reply["kind"] == "changed"


def fuzz_control(data):
    choose, accepted = Choices(data), 0
    with _session() as served:
        for _ in range(3):
            accepted += bool(choose) and _change(choose, served)
        channel = served._timelines[0].at(wire.MAX_TIME)[0].channel()
        assert np.isfinite(channel.gains_at(0)).all()
    return accepted


def fuzz_samples(data):
    """With the real emulator behind it. Every chunk that is accepted must come back."""
    choose = Choices(data)
    hello = {"kind": "hello", "protocol": 1, "sends": ["forward"], "hears": ["forward"]}
    with _session() as served:
        served._on_client(b"a", *choose.frames(hello))
        for _ in range(8):
            if not choose:
                break
            if choose.one_in(8):
                _change(choose, served)
                continue
            forward = served._air and served._air.lanes[0]
            tags = [[0, "frame_time", choose.below(200)], [choose.below(2), "frame_length", 9]]
            chunk = {"kind": "samples", "number": forward.accepted if forward else 0}
            others = [hello, {"kind": "taken", "count": 0}]
            others += [{"kind": kind} for kind in ("end", "ping", "bye")]
            header = choose.among(others) if choose.one_in(4) else chunk | {"tags": tags}
            frames = choose.frames(header | {"direction": "forward"}, choose.take(8) * 2 * 20)
            served._on_client(b"b" if choose.one_in(16) else b"a", *frames)
        lanes = served._air.lanes if served._air else []
        for lane in lanes:
            lane.end()
            lane._thread.ended.wait(60)
            assert lane.error is None, repr(lane.error)
            assert len(lane.done) == lane.accepted + 1
        assert served._deliver() is None
        return sum(lane.accepted for lane in lanes)


@functools.cache
def _peers():
    return peer.remote_a(RemoteSettings()), peer.remote_b(RemoteSettings(), lambda _: None)


def fuzz_peer(data):
    """A station may end the link over a message, but only with one short, printable line."""
    choose = Choices(data)
    is_b = choose.one_in(2)
    value = {"kind": "frames", "time": 5, "noise": 0.5, "taps": np.ones(2, "c8"), "bodies": b"12"}
    carried = wire.pack_value("message", value, port="report" if is_b else "forward")
    others = [
        wire.parcel("packet", sha256="00"),
        wire.parcel("status", late_commands=0, samples_heard=1, counters={"overflows": 0}),
        wire.parcel("start", offer={}),
        wire.refusal("ended", "why"),
    ]
    message = choose.among(others) if choose.one_in(3) else carried
    try:
        return _peers()[is_b].line._take(choose.frames(message.header, *message.raw))
    except beamlink.RunError as error:
        assert str(error).isprintable() and len(str(error)) < 1000, repr(error)
        return 0


TARGETS = {"samples": fuzz_samples, "control": fuzz_control, "peer": fuzz_peer}


def main():
    if sys.argv[1:2] not in ([name] for name in TARGETS):
        sys.exit(__doc__)
    target = TARGETS[sys.argv.pop(1)]
    warnings.simplefilter("error", RuntimeWarning)

    def run(data):
        target(data)

    atheris.Setup(sys.argv, run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
