"""Scenario files, the examples, and the plots."""

import json

import pytest
from gnuradio import beamlink
from harness import ROOT, assert_refused, command, report_of, scenario
from matplotlib import image

EXAMPLES = sorted((ROOT / "examples/scenarios").glob("*.yaml"))
BOMB = "a0: &a0 [1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)
)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_runs_from_anywhere_and_draws_itself(tmp_path, path):
    report = report_of("link", path, "--plot", cwd=tmp_path)
    assert report["frames_failed"] < 0.1 * report["frames"]
    assert not any("not read" in note for note in report["notes"])
    name = "link-1.png" if len(report["users"]) > 1 else "link.png"
    assert image.imread(tmp_path / name).std() > 0.05


def test_a_sweep_takes_a_scenarios_arrays_and_channel():
    words = ["--scenario", ROOT / "examples/scenarios/blocker.yaml", "--tx", 4, "--trials", 50]
    [point] = report_of("sweep", "gain", *words)["points"]
    assert (point["paths"], point["angles"]) == (4, None)
    assert point["value"] == pytest.approx(14.3, abs=0.5)


def test_rays_and_a_failed_link_draw_too(tmp_path):
    report_of("rays", "--cdl", "B", "--plot", "r.svg", cwd=tmp_path)
    assert (
        command("link", "--snr", -40, "--frames", 1, "--plot", "l.pdf", cwd=tmp_path).returncode
        == 1
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["l.pdf", "r.svg"]
    assert_refused(command("link", "--plot", "x.bmp", cwd=tmp_path), ".png")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_values_as_people_type_them(tmp_path, encoding):
    text = """# Café
    SNR_dB: -3 dB
    seed: 010
    tx: &panel {elements: 2x4, Pattern: 3GPP}
    rx: {<<: *panel, bearing_deg: 180}
    channel: {carrier_hz: 60e9, rate_hz: 1760M, link: 1:0, blockers: {duration_s: 2 µs}}
    method: mpg
    """.replace("\n    ", "\n")
    (tmp_path / "s.yaml").write_text(text, encoding, newline="\r\n")
    panel = {"elements": "2x4", "pattern": "3gpp"}
    channel = {"carrier_hz": 6e10, "link": "1:0", "blockers": [{"duration_s": 2e-6}]}
    expected = scenario(
        snr_db=-3, seed=10, tx=panel, rx=panel | {"bearing_deg": 180}, channel=channel, method="mpg"
    )
    assert beamlink.load_scenario(tmp_path / "s.yaml") == expected


def test_options_override_the_file_and_a_report_runs_again(tmp_path):
    words = ["--cdl", "D", "--snr", 15, "--frames", 5, "--rx-bearing", 170]
    first = report_of("link", ROOT / "examples/scenarios/room_walk.yaml", *words)
    assert (first["snr_db"], first["nt"], first["scenario"]["rx"]["pattern"]) == (15, 16, "3gpp")
    (tmp_path / "report.json").write_text(json.dumps(first))
    assert report_of("link", tmp_path / "report.json") | {"seconds": 0} == first | {"seconds": 0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "seed: 1\nchannel:\n  pahts: 3\n",
            "line 3: channel.pahts is not a setting; did you mean paths",
        ),
        ("seed: 1\nseed: 2\n", "line 2: seed is set twice"),
        ("frame:\n  block: many\n", "line 2: frame.block is 'many'"),
        ("channel:\n  blockers:\n  - {}\n  - loss_db: -1\n", "line 4: channel.blockers.1.loss_db"),
        ("channel: {cdl: A, rays: x}", "one source"),
        ("channel: {room: {size_m: [1, 1, 1], tx_m: [2, 0.5, 0.5]}}", "not inside"),
        ("channel: {blockers: {path: 4}}", "has 4 paths"),
        ("channel: {rate_hz: 3 kg}", "must be a number"),
        ("snr_db: 3\nbudget: {power_dbm: 0}", "link budget"),
        ("method: evil.py:f", "only --method"),
        ("format_version: 9", "this release reads up to 3"),
        ("tx: [1, 2", "not YAML"),
        ("tx: !!python/object/apply:os.getcwd []", "must be text"),
        ("- 1", "keys and values"),
        ("", "keys and values"),
        ("tx: &a [*a]", "nests deeper"),
        pytest.param(BOMB, "values", id="aliases"),
        pytest.param("tx: " + "[" * 5000, "nests deeper", id="deep"),
    ],
)
def test_bad_scenarios_are_refused(tmp_path, text, cause):
    (tmp_path / "s.yaml").write_text(text)
    assert_refused(command("link", tmp_path / "s.yaml"), cause)
