"""An access point and its users, each in a process and a network namespace of its own."""

import hashlib
import itertools
import json

import numpy as np
import pytest
from gnuradio import beamlink
from harness import assert_refused, command, draft_bytes, until
from network import Hosts, need_tun

SMALL = ["--tx", 2, "--rx", 2, "--rate", "250k", "--tdd-period", 65536, "--seed", 5]


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("users")


def random_file(path, size):
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return path


def address(name):
    return f"10.77.0.{1 if name == 'a' else 10 + name}"


def test_three_users_ping_one_another_and_one_is_killed_and_comes_back(folder):
    need_tun()
    with Hosts(folder, [*SMALL, "--users", 3], ["--snr", 15]) as hosts:

        def launch(name, *more):
            hosts.launch(name, "--tun", f"beam0={address(name)}/24", *more)

        def ping(pairs):
            """Each checks the pattern that comes back, which is the sender's own."""
            words = ["ping", "-c", 1, "-i", 0.5, "-w", 90, "-s", 400, "-p"]
            for each in [hosts.spawn(one, *words, f"{one}{to}", address(to)) for one, to in pairs]:
                said = each.communicate(timeout=120)[0]
                assert each.returncode == 0 and "wrong data" not in said and "DUP" not in said

        launch("a", "--routes", "3=10.77.0.128/25")
        for user in (1, 2, 3):
            launch(user)
        for name in hosts.stations:
            hosts.await_line(name, "the link is up")
        ping([*itertools.permutations((1, 2, 3), 2), ("a", 2)])
        assert hosts.strays(2) == 0
        hosts.kill(2)
        # These must wait for user 2, or be dropped.
        hosts.spawn(1, "ping", "-c", 5, "-i", 0.2, address(2))
        hosts.spawn("a", "ping", "-c", 1, "10.77.0.99")
        ping([(1, 3), (3, "a")])
        launch(2)
        hosts.await_line(2, "the link is up")
        ping([(1, 2), (2, 3)])
        assert [hosts.strays(user) for user in (1, 2, 3)] == [0, 0, 0]
        # The kernel would have counted one: user 3 has no host at the address routed to it.
        hosts.spawn(1, "ping", "-i", 0.2, "10.77.0.200")
        until(lambda: hosts.strays(3))
        report = hosts.reports()["a"]
    for entry in report["users"]:
        assert address(entry["user"]) in entry["addresses"] and entry["datagrams"]["relayed"] >= 4
    assert report["datagrams"]["unrouted"] > 0
    assert any("no user has the address 10.77.0.99" in note for note in report["notes"])
    assert any("user 2: the far station started again" in note for note in report["notes"])


def test_files_cross_though_the_access_point_is_killed_and_a_user_never_comes(folder):
    down, up = random_file(folder / "down", 150_000), random_file(folder / "up", 30_000)
    (folder / "at-1").mkdir()
    users = ["--users", "rx=3;traffic=down,snr_db=15;traffic=down"]
    with Hosts(folder, [*SMALL, *users], ["--impairments", "all"]) as hosts:
        at_a = "--send", down, "--receive", folder / "got.bin"
        hosts.launch("a", *at_a)
        hosts.launch(1, "--send", up, "--receive", folder / "at-1/got")
        until(lambda: draft_bytes(hosts.stations[1].pid, folder / "at-1"))
        hosts.kill("a")
        hosts.launch(2, "--receive", folder / "at-2")
        hosts.launch("a", *at_a)
        done = [json.loads(hosts.stations.pop(n).communicate(timeout=200)[0]) for n in (1, 2)]
        report = hosts.reports()["a"]
    assert [own["error"] for own in done] == [None, None]
    assert (folder / "at-1/got").read_bytes() == (folder / "at-2").read_bytes() == down.read_bytes()
    assert [path.name for path in folder.glob("got*")] == ["got-1.bin"]
    assert (folder / "got-1.bin").read_bytes() == up.read_bytes()
    assert [own["error"] for own in report["users"]] == [None, None, "interrupted"]
    assert [own["nr"] for own in report["users"]] == [3, 2, 2]
    assert report["users"][0]["sha256_back"] == hashlib.sha256(up.read_bytes()).hexdigest()


def test_on_software_usrps_each_user_gets_its_part_of_the_test_data(folder):
    users = ["--users", "traffic=down;traffic=both,start_s=0.5", "--frames", 80, "--latency", 0.06]
    with Hosts(folder, [*SMALL, *users], ["--snr", 15], usrp="b210") as hosts:
        for name in ("a", 1, 2):
            hosts.launch(name, "--usrp-rx-gain", 50)
        reports = hosts.reports(interrupt=False)
    assert [own["error"] for own in reports.values()] == [None] * 3
    for entry in reports["a"]["users"]:
        assert entry["frames"] == 40 and entry["bytes_delivered"] > 0
        assert (entry["bytes_delivered_back"] > 0) == (entry["user"] == 2)
    offsets_hz = [250e3 * reports[user]["radios"]["carrier_offset"] for user in (1, 2)]
    assert offsets_hz == pytest.approx([-3.8 * 2450, -3.3 * 2450], rel=0.02)


def test_two_streams_carry_a_file_across_software_usrps_with_all_their_faults(folder):
    sent = random_file(folder / "sent", 400_000)
    faults = (
        "b210,gain_spread_db=2,drift_deg_s=1,late_every=25,underflow_every=35,overflow_every=45"
    )
    link = [*SMALL, "--streams", 2, "--latency", 0.06, "--no-data-first"]
    with Hosts(folder, link, ["--snr", 25], usrp=faults) as hosts:
        hosts.launch("a", "--send", sent, "--usrp-rx-gain", 50)
        hosts.launch("b", "--receive", folder / "got", "--usrp-rx-gain", 50)
        a, b = hosts.reports(interrupt=False).values()
    assert (folder / "got").read_bytes() == sent.read_bytes()
    # How soon a sounding survives the faults rests on the host's timing, and so does the mean.
    carried = [own["frames"] for own in a["per_stream"] if own["streams"] == 2]
    assert len(carried) == 2 and min(carried) >= 5, a["per_stream"]
    for fault in ("late_bursts", "underflows", "overflows"):
        assert a["radios"]["counters"][fault] + b["radios"]["counters"][fault] > 0


@pytest.mark.parametrize(
    ("name", "user", "users", "files", "cause"),
    [
        ("b", None, 3, {}, "needs --user, to say which of the 3"),
        ("b", 4, 3, {}, "it must be 1 to 3"),
        ("b", 0, 3, {}, "it must be 1 to 3"),
        ("b", 1, None, {}, "--user needs the access point's --users"),
        ("a", 1, 3, {}, "--user belongs to station b"),
        ("a", None, 2, {"send": "-"}, "cannot share standard input"),
        ("b", 2, "traffic=up;traffic=idle", {"send": __file__}, "traffic is up or both"),
        ("a", None, "traffic=down;traffic=idle", {"receive": "x"}, "traffic is up or both"),
    ],
)
def test_a_station_that_does_not_fit_its_users_is_refused(name, user, users, files, cause):
    scenario = beamlink.Scenario().updated({"users": users} if users else {})
    with pytest.raises(beamlink.InputError, match=cause):
        beamlink.run_station(name, scenario, **files, user=user)


def test_the_command_names_a_missing_user():
    assert_refused(command("station", "b", "--users", 2), "needs --user")
