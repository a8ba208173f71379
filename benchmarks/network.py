"""The figures of docs/network.md. Usage: network.py [emulator] [usrp] [overload]

It keeps real time, so it needs a quiet machine, root, and Debian's iproute2, iputils-ping and iperf3.
"""

import os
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


if __name__ == "__main__":
    for part in (emulator, usrp, overload):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{part.__name__}:", flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                part(scratch)
