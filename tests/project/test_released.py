"""All that each release offered is still there. Additions pass; never write a listing again.

The releases are the commits a56c350 and 77d8379. What counts as public, as
tests/support/interface.py listed it from each of them:

- Python: every name in an `__all__`, every name that its docs, examples or GRC definitions
  imported, and all of the modules in `interface.WHOLE`, each under its import path of the time.
  Of a function, each argument's name, place and being optional. Of a class, also its methods,
  properties and fields, and those instance attributes that the docs, examples or GRC named.
- Every command, flag, scenario key and choice, and the keys of the `--json` reports.
- Every GRC block, with its parameters, their options and its ports; the C++ headers' names.
- Its examples, kept as they were in tests/stored. A later release has only those that changed.

Anything else is internal, such as the MAC's classes, which were never exported or documented.
"""

import importlib
import json
import re
import shutil
import subprocess
import sys

import interface
import namespace
import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import moved, training
from grc_harness import environment
from harness import ROOT
from samples import STORED

RELEASES = {"a56c350": STORED, "77d8379": STORED / "77d8379"}
EXAMPLES = STORED / "examples"


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((RELEASES[request.param] / "interface.json").read_text())


def examples(pattern):
    return [
        pytest.param(path, id=f"{release}-{path.stem}")
        for release, folder in RELEASES.items()
        for path in sorted((folder / "examples").glob(pattern))
    ]


def lost(released, describe):
    """For each name, the released facts that no longer hold."""
    losses = {}
    for name, facts in released.items():
        try:
            losses[name] = sorted(set(facts) - set(describe(name)))
        except (ImportError, AttributeError, KeyError) as error:
            losses[name] = [repr(error)]
    return {name: facts for name, facts in losses.items() if facts}


def test_every_python_name_member_and_argument(released):
    assert lost(released["python"], lambda name: interface.facts_of(interface.resolve(name))) == {}


@pytest.mark.parametrize(
    ("later", "holds"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a: None, False),
        (lambda a, b: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, needed: None, False),
    ],
)
def test_only_a_signature_that_takes_every_old_call_passes(later, holds):
    released = {"f": interface.facts_of(lambda a, b=1: None)}
    assert (lost(released, lambda _: interface.facts_of(later)) == {}) == holds


def test_every_moved_path_leads_to_its_new_home():
    for old, homes in moved.MOVED.items():
        module = importlib.import_module(f"gnuradio.beamlink.{old}")
        home = vars(importlib.import_module(f"gnuradio.beamlink.{homes.split()[-1]}"))
        # A package gains an attribute for each of its modules that is imported later.
        names = [n for n in home if n[0] != "_" and not isinstance(home[n], type(module))]
        assert all(getattr(module, name) is home[name] for name in names), old
    with pytest.raises(ImportError):
        importlib.import_module("gnuradio.beamlink.link.live.absent")
    assert not hasattr(beamlink.link, "absent")


def test_a_moved_module_is_an_attribute_with_no_import_of_its_own():
    names = "b.link.plan.make_plan, b.link.media.Medium, b.blocks.beamformer.WeightChange"
    subprocess.run(
        [sys.executable, "-c", f"from gnuradio import beamlink as b; {names}"], check=True
    )


def test_the_genie_still_makes_a_commands_fields():
    channel = beamlink.Channel.from_paths([1, 0.5j], [0, 3], [0, 0], [0, 0], 1, 1)
    frame, beams = beamlink.FrameSettings(), beamlink.Beams(np.ones(1), np.ones(1))
    fields = beamlink.Genie(channel, 20).command_fields(frame, 0, 2, frame.frame_samples, beams)
    assert np.allclose(fields.pop("true_taps"), [[1, 0, 0, 0.5j] + [0] * 61] * 2)
    assert fields == {"true_noise": pytest.approx(0.01), "frame_bytes": 1024}


def test_every_setting_and_choice(released):
    assert (
        lost(released["settings"], lambda name: interface.settings(interface.resolve(name))) == {}
    )


def test_every_command_and_flag(released):
    assert lost(released["flags"], interface.flags) == {}


def test_every_report_key(released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert lost(released["reports"], lambda n: interface.report_keys(interface.REPORTS[n])) == {}


def test_every_grc_block_parameter_and_port(released):
    assert lost(released["grc"], interface.grc_blocks(ROOT / "grc").__getitem__) == {}


def test_every_header(released):
    assert set(released["headers"]) <= {p.name for p in ROOT.glob("include/gnuradio/beamlink/*")}


@pytest.mark.parametrize("path", examples("scenarios/*.yaml"))
def test_a_released_scenario_delivers(path):
    report = beamlink.run_link(beamlink.load_scenario(path).updated({"schedule.frames": 20}))
    assert report.error is None and report.bytes_delivered > 0


@pytest.mark.parametrize(
    ("release", "line"),
    [
        ("a56c350", "python3 analogue_beamformer.py"),
        ("a56c350", "python3 send_file.py my_method.py copy && cmp my_method.py copy"),
        ("a56c350", "python3 -m pytest -p no:cacheprovider test_with_a_link.py"),
        ("a56c350", "beamlink link --method my_method.py:strongest_path --frames 20"),
        ("77d8379", "python3 analogue_beamformer.py"),
        ("77d8379", "beamlink link --frames 20 --trace a.csv && python3 plot_trace.py a.csv a.png"),
    ],
)
def test_a_released_script_runs(tmp_path, release, line):
    shutil.copytree(RELEASES[release] / "examples", tmp_path, dirs_exist_ok=True)
    subprocess.run(line, shell=True, check=True, cwd=tmp_path, timeout=120)


def test_the_released_client_speaks_to_the_emulator():
    words = ["beamlink", "emulator", "--listen", "0", "--control", "0", "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as service:
        try:
            address = json.loads(service.stdout.readline())["samples"]
            client = [sys.executable, EXAMPLES / "zmq_client.py", address]
            assert "delay 0: " in subprocess.check_output(client, text=True, timeout=120)
        finally:
            service.kill()


@pytest.mark.parametrize("path", examples("*.grc"))
def test_a_released_flowgraph_compiles_and_delivers(tmp_path, path):
    present = ROOT / "examples" / path.name
    if present.exists() and present.read_bytes() == path.read_bytes():
        pytest.skip("unchanged, so tests/companion/test_grc_examples.py runs this very file")
    options = {"cwd": tmp_path, "env": environment(tmp_path), "timeout": 300}
    subprocess.run(["grcc", path], check=True, **options)
    driven = [ROOT / "tests/support/grc_driver.py", path.stem]
    words = [f"{path.stem}.py"] if path.stem == "usrp_calibration" else driven
    done = namespace.run([sys.executable, *words], **options)
    assert done.returncode == 0, done.stderr
    assert re.search(r"^(Delivered|Received) +[1-9]", done.stdout, re.M)


def test_a_training_still_takes_and_gives_tx_and_rx_for_the_stations():
    arrays = beamlink.Array.line(2), beamlink.Array.line(3)
    stations = training.Stations(*arrays, beamlink.MethodOptions("ievd"), np.random.default_rng(0))
    for old, new, size in (("tx", "a", 2), ("rx", "b", 3)):
        assert stations.array(end=old).size == stations.array(new).size == size
        assert stations.shifters(end=old) is stations.shifters(new)
        assert stations.probes(end=old).shape[1] == len(stations.wide_beam(old, 0)) == size
    sounding = next(training.train(stations))
    assert (sounding.heard_at, sounding.receiver) == ("tx", "a")
