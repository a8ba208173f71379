"""Stations and an emulator, each in a network namespace of its own, and Debian's tools."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import namespace
from harness import lacking

ADDRESSES = {"a": "10.77.0.1", "b": "10.77.0.2"}


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            lacking(f"no {tool}")


def need_tun():
    need("ip", "nsenter", "ping")
    if not os.access("/dev/net/tun", os.W_OK):
        lacking("no access to /dev/net/tun")


class Hosts(contextlib.ExitStack):
    """`common` goes to all three, and `channel` to the emulator alone. `usrp` may name a model."""

    def __init__(self, folder, common, channel=(), usrp=False):
        super().__init__()
        self.folder, self.common, self.stations = Path(folder), list(common), {}
        if usrp:
            air = f"hosts-{os.getpid()}"
            place = ["--air", air]
            radio = ["--radio", "usrp", "--usrp-frequency", "2.45G", "--usrp-tx-gain", 20]
            device = f"type=beamlink_soft,air={air}" + f",model={usrp}" * isinstance(usrp, str)
            self.radio = {n: [*radio, f"--usrp-{n}", device] for n in "ab"}
        else:
            samples = f"ipc://{folder}/s"
            place = ["--listen", samples, "--control", f"ipc://{folder}/c"]
            self.radio = dict.fromkeys("ab", ("--emulator", samples))
        self._emulator_line = namespace.isolated(self._beamlink("emulator", *place, *channel))
        self.start_emulator()

    def start_emulator(self):
        self.emulator = self._start(self._emulator_line)
        assert self.emulator.stdout.readline(), self.emulator.stderr.read()

    def start(self, a, b):
        """With each station's own options. Returns once the link is up."""
        for name, own in (("b", b), ("a", a)):
            self.launch(name, *own)
        for name in self.stations:
            self.await_line(name, "the link is up")

    def launch(self, name, *own):
        """Station "a" or "b", or the user of an access point that has this number."""
        station, user = (name, []) if name in ("a", "b") else ("b", ["--user", name])
        line = self._beamlink("station", station, *user, *self.radio[station], *own)
        self.stations[name] = self._start(namespace.isolated(line))

    def kill(self, name):
        self.stations[name].kill()
        self.stations[name].wait()

    def await_line(self, name, text):
        said = ""
        while text not in said:
            said += (line := self.stations[name].stderr.readline())
            assert line, said

    def start_ip(self, *more):
        need_tun()
        self.start(
            *(
                ["--tun", f"beam0={address}/24", "--socket", self.folder / f"{name}.sock", *more]
                for name, address in ADDRESSES.items()
            )
        )
        self.run("a", "ping", "-c", 1, "-w", 30, ADDRESSES["b"])

    def spawn(self, name, *words):
        enter = ["nsenter", "-t", self.stations[name].pid, "-n"]
        enter += ["-U", "--preserve-credentials"] * (os.geteuid() != 0)
        return self._start([*map(str, enter), *map(str, words)])

    def run(self, name, *words):
        process = self.spawn(name, *words)
        out, errors = process.communicate(timeout=300)
        assert process.returncode == 0, out + errors
        return out

    def ping(self, count, interval_s=0.2):
        """The round trips, in seconds.

        After its last request, ping waits only for twice the longest round trip so far. So further
        requests keep it listening for a second, and their replies are left out.
        """
        total = count + round(1 / interval_s)
        out = self.run("a", "ping", "-c", total, "-i", interval_s, "-W", 10, ADDRESSES["b"])
        replies = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", out)
        return [float(ms) / 1000 for number, ms in replies if int(number) <= count]

    def strays(self, name):
        """How many IPv4 packets for another host have reached its kernel."""
        lines = Path(f"/proc/{self.stations[name].pid}/net/snmp").read_text().splitlines()
        counts = dict(zip(*(line.split() for line in lines[:2]), strict=True))
        return sum(int(counts[key]) for key in ("InAddrErrors", "ForwDatagrams"))

    def iperf(self, *words):
        """Starts a transfer from A. The function that it returns waits for its result."""
        need("iperf3")
        self.spawn("b", "iperf3", "-s", "-1", "--forceflush").stdout.readline()
        client = self.spawn("a", "iperf3", "-c", ADDRESSES["b"], "-J", *words)
        return lambda: json.loads(client.communicate(timeout=900)[0])

    def cpu_share(self, seconds):
        """Of one core, for each process."""

        def used():
            every = self.stations | {"emulator": self.emulator}
            stats = {n: Path(f"/proc/{p.pid}/stat").read_text().split() for n, p in every.items()}
            return {
                n: (int(s[13]) + int(s[14])) / os.sysconf("SC_CLK_TCK") for n, s in stats.items()
            }

        before = used()
        time.sleep(seconds)
        return {name: (now - before[name]) / seconds for name, now in used().items()}

    def reports(self, interrupt=True):
        for station in self.stations.values() if interrupt else ():
            station.send_signal(signal.SIGTERM)
        return {n: json.loads(s.communicate(timeout=300)[0]) for n, s in self.stations.items()}

    def _beamlink(self, *words):
        return ["beamlink", *words, *self.common, "--json"]

    def _start(self, line):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = self.enter_context(subprocess.Popen(line, stdin=subprocess.DEVNULL, **pipes))
        self.callback(process.kill if line[0] == "nsenter" else process.terminate)
        return process
