"""What needs no known channel, on the devices of `scripts/test --hardware ARGS`. It transmits."""

import json
import os
import shlex
import signal
import subprocess
import time

import namespace
import numpy as np
import pytest
from harness import draft_bytes


@pytest.fixture
def words():
    """Makes a command line. A real device needs the real network, and a software one gets none."""
    if not (given := shlex.split(os.environ.get("BEAMLINK_HARDWARE", ""))):
        pytest.skip("it needs devices: scripts/test --hardware ARGS")

    def line(*start):
        whole = ["beamlink", *map(str, start), "--radio", "usrp", "--json", *given]
        return namespace.isolated(whole) if "beamlink_soft" in " ".join(given) else whole

    return line


def report_of(line):
    done = subprocess.run(line, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr + done.stdout
    return json.loads(done.stdout)


def test_the_bench_passes_the_radio_check(words, tmp_path):
    report = report_of(words("doctor", "--radio-check", "--bundle", tmp_path / "check.zip"))
    assert {check["status"] for check in report["checks"].values()} <= {"ok", "warning"}


def test_a_file_crosses(words, tmp_path):
    (tmp_path / "sent").write_bytes(sent := np.random.default_rng(0).bytes(30_000))
    report = report_of(words("link", "--send", tmp_path / "sent", "--receive", tmp_path / "got"))
    assert (tmp_path / "got").read_bytes() == sent
    assert report["frames_failed"] < report["frames"] / 2


def test_sigterm_ends_a_link_as_ctrl_c_does(words, tmp_path):
    line = words("link", "--frames", 10**9, "--record", tmp_path / "run")
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as link:
        try:
            # The recording grows once samples flow.
            deadline = time.monotonic() + 120
            while not draft_bytes(link.pid, tmp_path) and link.poll() is None:
                assert time.monotonic() < deadline
                time.sleep(0.1)
            link.send_signal(signal.SIGTERM)
            _, said = link.communicate(timeout=30)
        finally:
            link.kill()
    assert (link.returncode, said.splitlines()[-1]) == (1, "beamlink: interrupted")
