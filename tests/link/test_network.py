"""Live traffic. Nothing here is timed: benchmarks/network.py has the delays and the rates."""

import contextlib
import csv
import ipaddress
import json
import os
import select
import socket
import subprocess
import time
from collections import Counter

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.link.fair_queue import MAX_QUEUED_BYTES, FairQueue, datagrams_of
from gnuradio.beamlink.link.network import Network, flow_of
from gnuradio.beamlink.link.routes import Routes
from harness import ROOT, assert_refused, command, until
from network import Hosts, need

LINK = ["--tx", 2, "--rx", 2, "--rate", "250k", "--tdd-period", 65536]


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("net")


def carry_ip(hosts, *more):
    hosts.start_ip(*more)
    assert len(hosts.ping(3)) == 3
    result = hosts.iperf("-t", 3)()
    assert "error" not in result and result["end"]["sum_received"]["bytes"] > 20_000
    a, b = hosts.reports().values()
    assert (a["error"], a["side_channel_bytes"], b["datagrams"]["malformed"]) == (
        "interrupted",
        0,
        0,
    )
    assert 0 < b["datagrams"]["received"] <= a["datagrams"]["sent"] <= a["datagrams"]["offered"]


def test_ping_and_tcp_cross_the_emulator(folder):
    with Hosts(folder, LINK) as hosts:
        carry_ip(hosts)


def test_ping_and_tcp_cross_software_usrps(folder):
    with Hosts(folder, LINK, ["--snr", 15], usrp=True) as hosts:
        carry_ip(hosts, "--latency", 0.06)


def test_a_tcp_transfer_survives_a_blocker_on_the_only_path(folder):
    blocker = "start_s=6,duration_s=1.5,ramp_s=0.05,loss_db=60"
    with Hosts(folder, LINK, ["--paths", 1, "--blockers", blocker]) as hosts:
        hosts.start_ip()
        result = hosts.iperf("-t", 10)()
        said = hosts.stations["a"].stderr
        assert "down" in said.readline() and "up" in said.readline()
        assert "error" not in result and result["end"]["sum_received"]["bytes"] > 100_000
        assert len(hosts.ping(2)) == 2


def test_the_manuals_video_crosses_a_blocker_with_no_frame_lost(folder):
    need("ffmpeg", "nsenter")
    page = (ROOT / "docs/network.md").read_text()
    lines = page.partition("## Video through a blocker")[2].split("```")[1].replace("\\\n", "")
    emulator, a, b, sink, source = (line.split() for line in lines.splitlines()[1:])
    with Hosts(folder, [], emulator[2:]) as hosts:
        hosts.start(a[3:], [*b[3:], "--trace", folder / "b.csv"])
        player = hosts.spawn("b", *sink[:-1], folder / "got.ts")
        time.sleep(1)
        hosts.run("a", *source)
        time.sleep(3)
        player.kill()
        player.wait()
        report = hosts.reports()["a"]
    with open(folder / "b.csv") as file:
        received = [row for row in csv.DictReader(file) if row["crc"] == "1"]
    clear_db, blocked_db = (
        np.median([float(row["sinr_db"]) for row in received if start < float(row["time_s"]) < end])
        for start, end in ((0, 5.5), (6.8, 8.5))
    )
    assert blocked_db < clear_db - 1
    assert report["datagrams"]["sent"] == report["datagrams"]["offered"]
    check = ["ffmpeg", "-v", "error", "-i", folder / "got.ts", "-f", "framecrc", "-"]
    frames = subprocess.run(check, capture_output=True, text=True).stdout.splitlines()
    times = [int(line.split(",")[2]) for line in frames if not line.startswith("#")]
    # The player keeps its last few frames until more come.
    assert len(times) > 7 * 15 and len(set(np.diff(times))) == 1


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_udp_listens_on_loopback_and_keeps_each_datagrams_bounds():
    port, sent = free_port(), [b"", b"x", bytes(range(256)) * 200]
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(10)
        settings = beamlink.NetworkSettings(None, str(port), str(own.getsockname()[1]))
        with Network(settings, 60) as network:
            assert network._sources[0].getsockname()[0] == "127.0.0.1"
            for datagram in sent:
                own.sendto(datagram, ("127.0.0.1", port))
            until(lambda: network.counts["offered"] == 3)
            network.take(network.queues[0].take(10**6))
            assert [own.recv(65535) for _ in sent] == sent
            network.take(b"IP\x01\x00x")
            assert "other traffic" in network.notes()[0]


def test_an_access_point_has_a_udp_port_for_each_user():
    with contextlib.ExitStack() as held:
        own = [held.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]

        def open_four_in_a_row():
            own[:] = [held.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in own]
            with contextlib.suppress(OSError, beamlink.InputError):
                own[0].bind(("127.0.0.1", 0))
                own[1].bind(("127.0.0.1", (port := own[0].getsockname()[1]) + 1))
                settings = beamlink.NetworkSettings(None, str(port + 2), str(port))
                opened.append((port, held.enter_context(Network(settings, 60, users=2))))
            return opened

        opened = []
        until(open_four_in_a_row)
        [(port, network)] = opened
        for user in (1, 2):
            own[0].sendto(b"for %d" % user, ("127.0.0.1", port + 1 + user))
        until(lambda: network.counts["offered"] == 2)
        for user in (1, 2):
            network.take(network.queues[user - 1].take(10**6), user)
            own[user - 1].settimeout(10)
        assert [each.recv(100) for each in own] == [b"for 1", b"for 2"]
    with pytest.raises(beamlink.InputError, match="put them at least 2 apart"):
        Network(beamlink.NetworkSettings(None, str(port + 2), str(port + 3)), 60, users=2)


def test_an_address_stays_with_its_first_user_and_the_longest_route_wins():
    def packed(*texts):
        return [ipaddress.ip_address(text).packed for text in texts]

    settings = beamlink.NetworkSettings("t", routes="2=192.168.0.0/16, 3=192.168.5.0/24")
    routes, first = Routes(settings.fixed_routes()), packed("10.0.0.2", "fd00::2")
    routes.announce(0, packed("10.0.0.1"))
    assert routes.announce(1, first) == []
    clashes = routes.announce(2, packed("10.0.0.1", "10.0.0.2", "192.168.5.1", "10.0.0.3"))
    assert [line.split("belongs to ")[1].split(";")[0] for line in clashes] == [
        "the access point",
        "user 1",
        "user 3",
    ]
    asked = packed("10.0.0.1", "10.0.0.2", "fd00::2", "10.0.0.3", "192.168.6.1", "10.0.0.9")
    assert list(map(routes.owner, asked)) == [0, 1, 1, 2, 2, None]
    routes.announce(1, first[1:])
    assert routes.owner(first[0]) == 2 and routes.behind(1) == ["fd00::2"]
    with pytest.raises(ValueError):
        routes.announce(1, [b"12345"])


def test_a_small_flow_passes_a_large_one_and_what_is_late_is_dropped():
    now, counts = [0.0], Counter()
    queue = FairQueue(b"UD", 1.0, counts, lambda: now[0])
    for index in range(100):
        now[0] = index / 100
        queue.put(bytes([index]) * 998, "bulk")
    queue.put(b"ping", "ping")
    now[0] = 1.495
    taken = list(datagrams_of(queue.take(3100), b"UD"))
    assert [datagram[:1] for datagram in taken] == [b"\x32", b"p", b"\x33", b"\x34"]
    assert counts == {"offered": 101, "dropped_late": 50, "sent": 4}
    assert queue.waiting_bytes == 47 * 1000


@pytest.mark.parametrize(("size", "flows"), [(1400, 1), (0, 10**9), (60000, 3)])
def test_a_flood_is_bounded_and_every_datagram_is_counted(size, flows):
    counts = Counter()
    queue, left = FairQueue(b"UD", 1e9, counts), 0
    for index in range(2 * MAX_QUEUED_BYTES // (size + 100)):
        queue.put(bytes(size), index % flows)
    assert queue.waiting_bytes <= MAX_QUEUED_BYTES and counts["dropped_full"] > 0
    while packet := queue.take(10**6):
        left += len(list(datagrams_of(packet, b"UD")))
    assert left == counts["sent"] == counts["offered"] - counts["dropped_full"]


def test_flows_are_told_apart_by_their_ports_and_any_bytes_have_one():
    header = bytes.fromhex("45 00 0028 0001 4000 40 06 0000 0a000001 0a000002")
    one, other = (flow_of(header + ports + bytes(16)) for ports in (b"abcd", b"abce"))
    assert one != other and one == flow_of(header + b"abcd" + b"payload")
    rng = np.random.default_rng(0)
    assert len({flow_of(rng.bytes(size % 70)) for size in range(700)}) > 100


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--tun", "a/b"], "a name has"),
        (["--tun", "t", "--udp-send", "5"], "cannot go with"),
        (["--tun", "t", "--routes", "10.0.0.0/8"], "USER=PREFIX"),
        (["--tun", "t", "--routes", "3=10.0.0.0/8", "--users", "2"], "names user 3"),
        (["--udp-listen", "70000"], "PORT or HOST:PORT"),
        (["--udp-send", "5", "--send", __file__], "not both"),
        (["--receive", "-", "--json"], "standard output"),
    ],
)
def test_bad_network_options_are_refused(words, cause):
    assert_refused(command("station", "a", *words), cause)


def stream_through(sender, receiver):
    """Each piece must come out while the input is still open."""
    for piece in (b"first\n", os.urandom(50_000), b"last"):
        sender.stdin.write(piece)
        sender.stdin.flush()
        got = b""
        while len(got) < len(piece):
            assert select.select([receiver.stdout], [], [], 60)[0]
            got += (more := os.read(receiver.stdout.fileno(), 1 << 16))
            assert more
        assert got == piece
    sender.stdin.close()
    assert (sender.wait(60), receiver.wait(60), receiver.stdout.read()) == (0, 0, b"")
    assert b"50,010 bytes" in receiver.stderr.read()


PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.mark.parametrize("more", [[], ["--control", "air"], ["--real-time"]])
def test_a_links_pipes_stream(more):
    line = ["beamlink", "link", *map(str, LINK[:6]), "--send", "-", "--receive", "-", *more]
    with subprocess.Popen(line, **PIPES) as link:
        stream_through(link, link)


def test_two_stations_pipes_stream(folder):
    with Hosts(folder, LINK) as hosts:
        a, b = (
            hosts.enter_context(
                subprocess.Popen(
                    ["beamlink", "station", name, *map(str, LINK), *hosts.radio[name], flag, "-"],
                    **PIPES,
                )
            )
            for name, flag in (("a", "--send"), ("b", "--receive"))
        )
        hosts.callback(a.kill)
        hosts.callback(b.kill)
        stream_through(a, b)


def test_a_link_in_real_time_takes_its_air_time_or_says_that_it_cannot():
    held = json.loads(
        command("link", "--rate", "1M", "--frames", 400, "--real-time", "--json").stdout
    )
    assert held["seconds"] > 0.98 * held["air_seconds"] > 0.3
    late = command("link", "--impairments", "all", "--frames", 15_000, "--real-time", "--json")
    assert "% of real time" in late.stderr
    assert any("% of real time" in note for note in json.loads(late.stdout)["notes"])
