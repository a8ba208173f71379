"""Every flowgraph in examples/, compiled by grcc and run, with loopback as its only network."""

import os
import re
import shutil
import signal
import subprocess
import sys

import namespace
import numpy as np
import pytest
import yaml
from gnuradio.beamlink.arrays.calibration import Calibration
from grc_harness import environment
from harness import ROOT
from screen import screen, xdotool

EXAMPLES = {path.stem: path for path in sorted(ROOT.glob("examples/*.grc"))}
WITH_A_WINDOW = [name for name in EXAMPLES if name != "usrp_calibration"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    options = {"cwd": folder, "env": environment(folder), "timeout": 300}
    subprocess.run(["grcc", *EXAMPLES.values()], check=True, **options)
    return options


def count(label, output):
    return int(re.search(rf"^{label} +([\d,]+) ", output, re.M)[1].replace(",", ""))


@pytest.mark.parametrize("name", WITH_A_WINDOW)
def test_an_example_delivers_packets_and_does_what_its_note_says(compiled, name):
    done = namespace.run([sys.executable, ROOT / "tests/support/grc_driver.py", name], **compiled)
    assert done.returncode == 0, done.stderr
    assert "The story ended" in done.stdout
    assert count("Delivered" if name == "zmq_station" else "Received", done.stdout) > 0


def test_companion_opens_an_example_and_runs_it_on_f6(compiled, tmp_path):
    shutil.copy(EXAMPLES["room_blocker"], tmp_path)
    with screen() as on_screen:
        on_screen["HOME"] = compiled["env"]["HOME"]
        # Without a terminal program, which only headless flowgraphs use, GRC stops to say so.
        on_screen["GR_CONF_GRC_XTERM_EXECUTABLE"] = shutil.which("true")
        options = {"cwd": tmp_path, "env": on_screen, "start_new_session": True}
        with subprocess.Popen(["gnuradio-companion", "room_blocker.grc"], **options) as companion:
            try:
                find = ["search", "--sync", "--onlyvisible", "--name"]
                xdotool(*find, "^room_blocker", "windowfocus", "--sync", env=on_screen)
                xdotool("key", "F6", env=on_screen)
                assert xdotool(*find, "^A room with a blocker$", env=on_screen)
            finally:
                os.killpg(companion.pid, signal.SIGKILL)


def test_the_calibration_example_saves_chains_that_are_not_all_alike(compiled):
    done = namespace.run([sys.executable, "usrp_calibration.py"], **compiled)
    assert done.returncode == 0, done.stderr
    assert count("Delivered", done.stdout) > 0
    saved = Calibration.load(compiled["cwd"] / "calibration.json")
    assert len(saved.a.tx) == len(saved.b.tx) == 2
    assert not np.allclose([saved.a.tx, saved.b.tx], [saved.a.rx, saved.b.rx], atol=0.1)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_a_note_and_searches_for_no_device(name):
    blocks = {
        block["name"]: block for block in yaml.safe_load(EXAMPLES[name].read_text())["blocks"]
    }
    assert len(blocks["note"]["parameters"]["comment"]) > 100
    for block in blocks.values():
        if block["id"].startswith("uhd_"):
            device = re.search(r"device_[ab]", block["parameters"]["dev_addr"])[0]
            address = blocks[device]["parameters"]["value"]
            assert address.startswith('"type=beamlink_soft,')


@pytest.mark.parametrize("name", [n for n, path in EXAMPLES.items() if "uhd_" in path.read_text()])
def test_no_example_is_built_for_a_real_device_until_a_frequency_and_a_gain_are_typed(
    name, tmp_path
):
    def compiles(**values):
        flowgraph = yaml.safe_load(EXAMPLES[name].read_text())
        for block in flowgraph["blocks"]:
            if block["name"] in values:
                block["parameters"]["value"] = values[block["name"]]
        (tmp_path / "edited.grc").write_text(yaml.safe_dump(flowgraph))
        done = namespace.run(["grcc", "edited.grc"], cwd=tmp_path, env=environment(tmp_path))
        return done.returncode == 0 or "once you have typed" not in done.stdout + done.stderr

    real = {"device_a": '"type=b200,serial=1"', "device_b": '"type=b200,serial=2"'}
    assert not compiles(**real, tx_gain_db="0")
    assert not compiles(**real, frequency_hz="915e6")
