"""The figures of docs/network.md. Usage: network.py [emulator] [usrp] [overload] [users] [cost]

It keeps real time, so it needs a quiet machine, root, and Debian's iproute2, iputils-ping and iperf3.
"""

import itertools
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from network import Hosts

RATE_HZ = 1e6
LINK = ["--tx", 2, "--rx", 2, "--rate", RATE_HZ]
CHANNEL = ["--snr", 10, "--seed", 402]
SECONDS = int(os.environ.get("AIR_S", 20))


def spread(seconds: list[float]) -> str:
    return f"median {1000 * np.median(seconds):.0f} ms, most {1000 * max(seconds):.0f} ms"


def measure(folder: str, usrp: bool) -> None:
    with Hosts(folder, LINK, CHANNEL, usrp) as hosts:
        hosts.start_ip()
        time.sleep(1)
        print("  idle ping:", spread(hosts.ping(20, 0.213)))
        time.sleep(6)
        print("  idle CPU:", {name: f"{share:.0%}" for name, share in hosts.cpu_share(3).items()})
        print("  the first ping after that:", spread(hosts.ping(1)))
        result = hosts.iperf("-t", SECONDS, "-O", 4)
        time.sleep(4)
        print("  ping beside TCP:", spread(hosts.ping(4 * (SECONDS - 2), 0.25)))
        tcp_bps = result()["end"]["sum_received"]["bits_per_second"]
        print("  datagrams:", hosts.reports()["a"]["datagrams"])
    Path(folder, "data").write_bytes(os.urandom(int(tcp_bps * SECONDS / 8)))
    with Hosts(folder, LINK, CHANNEL, usrp) as hosts:
        hosts.start(["--send", f"{folder}/data"], ["--receive", os.devnull])
        report = hosts.reports(interrupt=False)["a"]
    file_bps = 8 * report["bytes_delivered"] / (report["air_seconds"] - report["link_up_s"])
    print(
        f"  TCP {tcp_bps / 1e6:.2f} of the file's {file_bps / 1e6:.2f} Mbit/s: {tcp_bps / file_bps:.0%}"
    )


def emulator(folder: str) -> None:
    measure(folder, False)


def usrp(folder: str) -> None:
    measure(folder, True)


def overload(folder: str) -> None:
    """Ten minutes of UDP at several times what the link carries."""

    def resident_mb(pid: int) -> float:
        return round(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6, 1)

    with Hosts(folder, ["--tx", 2, "--rx", 2, "--rate", "250k"], CHANNEL) as hosts:
        hosts.start_ip()
        hosts.iperf("-u", "-b", "5M", "-t", 620)
        for minute in range(1, 11):
            time.sleep(60)
            every = hosts.stations | {"emulator": hosts.emulator}
            print(
                f"  minute {minute}:",
                {n: resident_mb(p.pid) for n, p in every.items()},
                "MB",
                flush=True,
            )
        print("  datagrams:", hosts.reports()["a"]["datagrams"])


def users(folder: str) -> None:
    """Three users ping one another through the access point, and one is killed and comes back."""
    for usrp, seed in itertools.product((False, True), (411, 412, 413)):
        link = ["--tx", 2, "--rx", 2, "--rate", "250k", "--tdd-period", 65536, "--users", 3]
        link += ["--latency", 0.06] * usrp
        with Hosts(folder, link, ["--snr", 15, "--seed", seed], usrp) as hosts:
            print(f"  {'software USRP' if usrp else 'ZeroMQ'}, seed {seed}:", _three_users(hosts))


def _three_users(hosts: Hosts) -> str:
    def launch(name: int | str) -> None:
        hosts.launch(name, "--tun", f"beam0=10.77.0.{100 if name == 'a' else name}/24")

    def pings(pairs: list[tuple[int, int]], count: int) -> str:
        words = "ping", "-c", count, "-i", 0.5, "-W", 5
        running = [hosts.spawn(one, *words, f"10.77.0.{other}") for one, other in pairs]
        said = "".join(each.communicate()[0] for each in running)
        seconds = [float(ms) / 1000 for ms in re.findall(r"time=([\d.]+)", said)]
        return f"{len(seconds)} of {count * len(pairs)}, {spread(seconds)}"

    def reach(user: int) -> None:
        hosts.run("a", "ping", "-c", 1, "-i", 0.2, "-w", 60, f"10.77.0.{user}")

    for name in ("a", 1, 2, 3):
        launch(name)
    for name in hosts.stations:
        hosts.await_line(name, "the link is up")
    for user in (1, 2, 3):
        reach(user)
    found = [f"all pairs {pings(list(itertools.permutations((1, 2, 3), 2)), 10)}"]
    strays = hosts.strays(2)
    hosts.kill(2)
    hosts.spawn(1, "ping", "-c", 10, "-i", 0.5, "10.77.0.2")
    found.append(f"with user 2 dead {pings([(1, 3), (3, 1)], 10)}")
    started = time.monotonic()
    launch(2)
    reach(2)
    found.append(f"back after {time.monotonic() - started:.1f} s")
    found.append(f"then {pings([(1, 2), (2, 3)], 10)}")
    return "; ".join([*found, f"{strays + sum(map(hosts.strays, (1, 2, 3)))} stray packets"])


def _cpu_s(pid: int) -> float:
    stat = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(stat[13]) + int(stat[14])) / os.sysconf("SC_CLK_TCK")


def cost(folder: str) -> None:
    """The emulator's CPU time for each second of the air, while each user that is there gets data."""
    for listed, present in ((2, 1), (8, 1), (8, 2), (8, 4)):
        link = ["--tx", 4, "--rx", 4, "--rate", "1M", "--users", listed, "--frames", 10**7]
        with Hosts(folder, link, CHANNEL) as hosts:
            before_s = _cpu_s(hosts.emulator.pid)
            for name in (*range(1, present + 1), "a"):
                hosts.launch(name)
            for name in hosts.stations:
                hosts.await_line(name, "the link is up")
            time.sleep(SECONDS / 2)
            air_s = hosts.reports()["a"]["clock_s"]
            cpu_s = _cpu_s(hosts.emulator.pid) - before_s
        print(f"  {present} of {listed} users: {cpu_s / air_s:.2f} s, over {air_s:.1f} s")


if __name__ == "__main__":
    for part in (emulator, usrp, overload, users, cost):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{part.__name__}:", flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                part(scratch)
