"""A stack's ZeroMQ radio, written from the protocol's description, and a bridge for it to meet."""

import contextlib
import json
import socket
import subprocess
import threading

import numpy as np
import zmq
from harness import gaussian, until


def free_addresses(count):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in sockets]


class Stack:
    """Its transmitter binds REP, and its receiver connects REQ. Before each read it transmits up to
    the end of that read and `lead` beyond, in frames of its own lengths.
    """

    def __init__(self, tx_address, rx_address, seed, read=1920, lead=0, amplitude=1.0):
        self.sent, self.received, self.count = [], [], 0
        self.runs = threading.Event()
        self.runs.set()
        self._ends = threading.Event()
        self._context = zmq.Context()
        self._tx, self._rx = self._context.socket(zmq.REP), self._context.socket(zmq.REQ)
        self._tx.linger, self._rx.linger = 5000, 0
        self._tx.bind(tx_address)
        self._rx.connect(rx_address)
        self._thread = threading.Thread(target=self._run, args=(seed, read, lead, amplitude))
        self._thread.start()

    def wait_for(self, samples):
        wanted = self.count + samples
        until(lambda: self.count >= wanted)

    def stop(self):
        self._ends.set()
        self.runs.set()
        self._thread.join()
        self._context.destroy()

    def _await(self, through):
        while not self._ends.is_set():
            if through.poll(20):
                return through.recv()
        raise EOFError

    def _run(self, seed, read, lead, amplitude):
        rng, sent, read_end = np.random.default_rng(seed), 0, 0
        with contextlib.suppress(EOFError):
            while self.runs.wait():
                read_end += read
                while sent < read_end + lead:
                    assert self._await(self._tx)
                    length = min(int(rng.integers(1, 2 * read)), read_end + lead - sent)
                    self.sent.append((amplitude * gaussian(rng, length)).astype(np.complex64))
                    self._tx.send(self.sent[-1].tobytes())
                    sent += length
                while self.count < read_end:
                    self._rx.send(b"\0")
                    self.received.append(np.frombuffer(self._await(self._rx), np.complex64))
                    assert len(self.received[-1]) <= 300_000
                    self.count += len(self.received[-1])


class RunningBridge(contextlib.ExitStack):
    """`beamlink bridge` with a log and a control socket in a folder. `ports` are by station."""

    def __init__(self, folder, users, *words):
        super().__init__()
        names = ["a", *(f"b{user + 1}" for user in range(users))]
        addresses = iter(free_addresses(2 * len(names)))
        self.ports = {name: (next(addresses), next(addresses)) for name in names}
        self.socket, self._log = str(folder / "control"), folder / "log.jsonl"
        self._words = ["beamlink", "bridge", "--json", "--socket", self.socket, "--log", self._log]
        for name, (tx, rx) in self.ports.items():
            self._words += [f"--{name[0]}-tx", tx, f"--{name[0]}-rx", rx]
        self._words += words
        self.stacks = {name: [] for name in names}

    def start(self):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = self.enter_context(subprocess.Popen(map(str, self._words), **pipes))
        self.callback(self.process.kill)
        said = ""
        while "is ready" not in said:
            assert (line := self.process.stderr.readline()), said
            said += line
        return said

    def join(self, name, **options):
        seed = sum(map(len, self.stacks.values()))
        self.stacks[name].append(stack := Stack(*self.ports[name], seed, **options))
        self.callback(stack.stop)
        return stack

    def finish(self):
        """The report, and the log's rows."""
        for lives in self.stacks.values():
            for stack in lives:
                stack.stop()
        self.process.terminate()
        report, errors = self.process.communicate(timeout=60)
        assert self.process.returncode == 0, errors
        return json.loads(report), self.rows()

    def rows(self):
        return [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]
