"""Timed weights, held against the commands, and the worked example's closed loop."""

import os
import runpy
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import beamlink, gr
from gnuradio.beamlink.blocks.timed_weights import timed_weights
from grc_harness import link_flowgraph
from harness import ROOT, Inbox, finish, post, scenario, until

EXAMPLE = runpy.run_path(str(ROOT / "examples/analogue_beamformer.py"))
PACKETS = [bytes([number]) * 900 for number in range(150)]


class Log:
    def __init__(self, inner=None, fail_at=None):
        self.inner, self.fail_at = inner, fail_at
        self.changes, self.commits = [], [0]

    def schedule(self, change):
        if len(self.changes) == self.fail_at:
            raise OSError("the SPI bus is gone")
        assert change.sample >= self.commits[-1]
        self.changes.append(change)
        if self.inner:
            self.inner.schedule(change)

    def commit(self, until_sample):
        self.commits.append(until_sample)
        if self.inner:
            self.inner.commit(until_sample)


def bench(fail_at=None):
    chip = EXAMPLE["MockChip"]()
    log = Log(EXAMPLE["ChipDriver"](chip), fail_at)
    return EXAMPLE["Bench"](PACKETS, chip, log), chip, log


def test_one_rf_chain_trains_and_delivers_through_the_driver_alone():
    link, chip, log = bench()
    inboxes = {port: Inbox() for port in ("forward", "reverse", "changes")}
    for port, inbox in inboxes.items():
        link.msg_connect(link.weights if port == "changes" else link.controller, port, inbox, "in")
    finish(link)
    assert link.weights.error is None and link.controller.error is None
    assert link.packets() == PACKETS
    assert chip.combiner.late_commands() == chip.splitter.late_commands() == 0
    # The chip looks along the strong path, within what 2 bits cost.
    towards = np.exp(-0.4j * np.pi * np.arange(8))
    assert abs(np.vdot(chip.combiner.weights(), towards)) ** 2 > 0.7 * 8

    slots = []
    for port, direction, key in (("forward", "hear", "rx"), ("reverse", "send", "tx")):
        for command in inboxes[port].messages():
            if command["kind"] != "stop":
                rows = command[f"{key}_weights"].reshape(-1, 8)
                rows = rows.conj() if direction == "hear" else rows
                slots += [
                    (command["time"] + i * command["length"], direction, list(rows[i % len(rows)]))
                    for i in range(command["count"])
                ]
    slots.sort()
    wanted = [slot for i, slot in enumerate(slots) if i == 0 or slot[1:] != slots[i - 1][1:]]
    assert [(c.sample, c.direction, list(c.weights)) for c in log.changes] == wanted
    assert 8 < len(wanted) < len(slots) - 100
    for change, message in zip(log.changes, inboxes["changes"].messages(), strict=True):
        assert np.allclose(1j**change.phase_codes / np.sqrt(8), change.weights, atol=1e-6)
        assert message["time_s"] == change.time_s == change.sample / 1e6
        assert (message["sample"], message["direction"]) == (change.sample, change.direction)
        assert np.array_equal(message["phase_codes"], change.phase_codes)


@pytest.mark.parametrize("fail_at", [0, 5])
def test_a_drivers_exception_ends_a_flowgraph(fail_at):
    link, _, log = bench(fail_at)
    finish(link)
    assert "the SPI bus is gone" in str(link.weights.error)
    assert len(log.changes) == fail_at


def test_a_drivers_exception_is_run_links_error():
    weights = timed_weights(8, "a", 1e6, Log(fail_at=3))
    report = beamlink.run_link(scenario(), prepare=weights.attach)
    assert "driver failed in schedule(): OSError: the SPI bus is gone" in report.error


def played(block, commands, done):
    flowgraph, inbox = gr.top_block(), Inbox()
    flowgraph.msg_connect(block, "changes", inbox, "in")
    for port, command in commands:
        post(block, port, command)
    flowgraph.start()
    until(done)
    flowgraph.stop()
    flowgraph.wait()


def test_a_radios_own_counts_come_first_and_ports_keep_their_order():
    log, far = Log(), 2**55 + 1
    both = {"kind": "slots", "count": 2, "length": 1000, "samples_per_symbol": 2, "rx_step": 2.002}
    both |= {"tx_weights": np.array([1, 1j, 1, -1]), "rx_weights": np.array([1, 1j, 1j, 1])}
    commands = [
        ("forward", both | {"time": 5000, "tx_at": far, "rx_at": 7}),
        ("reverse", both | {"time": 0, "tx_at": 9, "rx_at": 100.75}),
        ("reverse", {"kind": "news", "time": 1}),
        ("forward", {"kind": "stop"}),
    ]
    played(timed_weights(2, "a", 2e6, log), commands, lambda: len(log.commits) == 3)
    assert [(c.sample, c.direction, list(c.weights)) for c in log.changes] == [
        (101, "hear", [1, -1j]),
        (2103, "hear", [-1j, 1]),
        (far, "send", [1, 1j]),
        (far + 2000, "send", [1, -1]),
    ]
    assert log.commits[1:] == [4105, far + 4000]
    assert log.changes[0].time_s == 101 / 2e6 and log.changes[0].phase_codes is None


def test_a_trn_field_changes_the_weights_after_the_frames_and_in_each_of_its_slots():
    log, rows = Log(), np.exp(1j * np.outer([0, 1, 2], np.arange(4)))
    command = {"time": 100, "count": 5, "length": 1000, "tx_weights": rows.ravel()}
    commands = [("forward", command | {"trn_count": 2, "trn_length": 400})]
    played(timed_weights(4, "a", 1, log), commands, lambda: len(log.commits) > 1)
    assert [change.sample for change in log.changes] == [100, 5100, 5500]
    assert np.allclose([change.weights for change in log.changes], rows)
    assert log.commits == [0, 5900]


def test_bad_input_is_named():
    for arguments, cause in (
        ((8, "c", 1e6), "station"),
        ((8, "a", 0), "sample rate"),
        ((8, "a", 1e6, object()), "no schedule"),
    ):
        with pytest.raises(beamlink.InputError, match=cause):
            timed_weights(*arguments)
    errors = []
    command = {"time": 0, "count": 1, "length": 9, "tx_weights": np.ones(3, complex)}
    played(timed_weights(8, "a", 1, None, errors.append), [("forward", command)], lambda: errors)
    assert "3 weights for 8 elements" in str(errors[0])


def test_in_grc_a_drivers_exception_stops_the_flowgraph(tmp_path):
    graph = link_flowgraph()
    driver = "type('D', (), {'schedule': lambda *_: 1 / 0, 'commit': lambda *_: None})()"
    parameters = {"array": "4", "sample_rate_hz": "1e6", "driver": driver}
    block = {"name": "timed", "id": "beamlink_timed_weights", "parameters": parameters}
    graph["blocks"].append(block | {"states": dict(graph["options"]["states"])})
    graph["connections"] += [["control", port, "timed", port] for port in ("forward", "reverse")]
    (tmp_path / "link.grc").write_text(yaml.safe_dump(graph))
    options = {"cwd": tmp_path, "env": os.environ | {"HOME": str(tmp_path)}, "timeout": 120}
    subprocess.run(["grcc", "link.grc"], check=True, **options)
    script = "import link; f = link.link(); f.run(); print(f.timed.error)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, **options)
    assert "ZeroDivisionError" in output


def test_the_example_runs(capsys):
    assert EXAMPLE["main"]() == 0
    assert "200 of 200" in capsys.readouterr().out


def test_on_radios_with_their_own_clocks_changes_follow_the_radios_count():
    changes = {"impairments": "all", "snr_db": 20, "schedule": {"frames": 3}, "tx": 2, "rx": 2}
    log, inboxes = Log(), {"forward": Inbox(), "reverse": Inbox()}
    weights = timed_weights(2, "b", 2e6, log)

    def prepare(flowgraph):
        weights.attach(flowgraph)
        for port, inbox in inboxes.items():
            flowgraph.msg_connect(flowgraph.controller, port, inbox, "in")

    assert beamlink.run_link(scenario(**changes), prepare=prepare).error is None
    samples = np.array([change.sample for change in log.changes])
    for port, direction, key in (("forward", "hear", "rx"), ("reverse", "send", "tx")):
        for command in inboxes[port].messages()[:-1]:
            held = log.changes[np.searchsorted(samples, command[f"{key}_at"] + 1, "right") - 1]
            first = command[f"{key}_weights"][:2]
            assert held.direction == direction
            assert np.array_equal(held.weights, first if key == "tx" else first.conj())
