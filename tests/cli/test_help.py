"""--help: its size, its topics, its sentences and its examples."""

import os
import re
import shlex
import shutil

import namespace
import numpy as np
import pytest
from gnuradio.beamlink import cli
from gnuradio.beamlink.cli.help import command_line
from gnuradio.beamlink.cli.topics import TOPICS, by_topic
from gnuradio.beamlink.cli.words import tidied
from harness import ROOT, assert_refused, command
from plane_waves import line as line_array
from plane_waves import received, waves, write_sigmf

OVERVIEWS = {"": cli.OVERVIEW} | {name: cli.module_for(name).OVERVIEW for name in cli.COMMANDS}
# These need a radio or a screen, or else take minutes.
ONLY_PARSED = re.compile(r"gui\b|.*usrps\.yaml|.*--find-radios|(bench|paper)$|paper --full")


@pytest.fixture
def printed(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def text(line):
        assert cli.main(line.split()) == 0
        return capsys.readouterr().out

    return text


def flags_listed(text):
    labels = re.findall(r"^  (--\S+(?:(?<=,) --\S+)*)", text.replace("[no-]", ""), re.M)
    return sorted(flag for label in labels for flag in label.split(", "))


@pytest.mark.parametrize("name", OVERVIEWS)
def test_the_first_screen_is_short_and_has_three_examples(printed, name):
    lines = printed(f"{name} --help").splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 80
    assert sum(line.startswith("  # ") for line in lines) == 3


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_option_is_in_exactly_one_topic(printed, name):
    options = cli.parser_for(name).options()
    flags = sorted(action.option_strings[0] for action in options)
    listed = [flags_listed(printed(f"{name} --help {topic}")) for topic in by_topic(options)]
    assert sorted(flag for own in listed for flag in own) == flags
    assert flags_listed(printed(f"{name} --help all")) == flags


def test_the_manual_has_every_flag():
    page = (ROOT / "docs/options.md").read_text()
    options = (action for name in cli.COMMANDS for action in cli.parser_for(name).options())
    flags = {action.option_strings[0] for action in options}
    # `beamlink array` and `beamlink doa` take an array's options without the --tx.
    assert [f for f in flags if f"`{f}`" not in page and f"`--tx-{f[2:]}`" not in page] == []


def test_the_link_has_every_topic():
    assert list(by_topic(cli.parser_for("link").options())) == list(TOPICS)


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_each_help_is_sentences_in_the_fields_words(name):
    for action in cli.parser_for(name).arguments:
        for line in action.help.split("\n"):
            assert re.fullmatch(r"(\w+: )?[A-Z]\w* .*\.", line), line
            assert not re.search(r"; needs |(?<!-)\b(hears?|heard|sends?|pace|aim|doze)\b", line)


@pytest.mark.parametrize(
    "line",
    [
        "link --help --doppler",
        "link --help doppler",
        "link -h DOPPLER",
        "link --snr 3 --help=doppler",
        "--help --doppler",
        "help doppler",
    ],
)
def test_one_option_is_explained_with_its_default_topic_and_key(printed, line):
    text = " ".join(printed(line).split())
    assert text.startswith("--doppler HZ Set the largest Doppler shift")
    assert all(part in text for part in ("Default: 1000.", "--help channel", "channel.doppler_hz"))


def test_a_command_may_follow_help(printed):
    assert printed("--help sweep") == printed("help sweep") == printed("sweep -h")


def test_the_doctor_has_its_topics_too():
    assert "--usrp-a ARGS" in command("doctor", "--help", "usrp").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("link --help chanel", "did you mean channel? The topics of beamlink link are general, "),
        ("rays --help usrp", "the topics of beamlink rays are general, output and all"),
        ("link --help --snrr", "did you mean --snr?"),
        ("", "a command must come first"),
        ("--snr 3 link", "a command must come first"),
        ("link --snr", "--snr must be followed by a value"),
        ("link --json=1", "--json is a switch"),
        ("station", "STATION is required"),
        ("station c", "STATION is 'c'; use one of"),
        ("sweep gain --workers x", "--workers is 'x'; it must be a whole number"),
    ],
)
def test_a_usage_error_is_one_line(line, cause):
    assert_refused(command(*line.split()), cause)


@pytest.mark.parametrize("name", [name for name in OVERVIEWS if name != "completion"])
def test_the_examples_parse(name):
    for example in OVERVIEWS[name].examples.values():
        first, *words = shlex.split(example)
        parser = cli.parser_for(first)
        parser.parse_args(tidied(words, parser))


@pytest.mark.parametrize("name", [name for name in OVERVIEWS if name != "gui"])
def test_the_examples_run(name, tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "photo.jpg").write_bytes(rng.bytes(20_000))
    shutil.copy(ROOT / "examples/scenarios/office_paths.csv", tmp_path / "paths.csv")
    if name == "doa":
        write_sigmf(tmp_path / "capture", received(rng, waves(line_array(8), [-20, 35]), 10, 4000))
    examples = OVERVIEWS[name].examples.values()
    lines = [command_line(example) for example in examples if not ONLY_PARSED.match(example)]
    if name in ("emulator", "bridge"):
        # A service runs until it is stopped, and prints a line when it is ready.
        ready = "Samples|Air|is ready"
        stop = f"until grep -Eq '{ready}' log; do kill -0 $!; sleep 0.1; done; kill $!; wait $!"
        lines = [f": > log; {line} &>> log & {stop}" for line in lines]
    elif name == "station":
        lines = ["beamlink emulator --tx 4 --rx 4 &", f"{lines[0]} &", lines[1], "wait $!"]
    elif name == "control":
        link = "beamlink link --control air --rate 1M --frames 1e9 --socket a.sock"
        lines[:0] = [f"{link} & until [[ -S a.sock ]]; do kill -0 $!; sleep 0.1; done"]
    script = "\n".join(["trap 'kill $(jobs -p) 2>&- || true; wait' EXIT", *lines])
    environment = os.environ | {"HOME": str(tmp_path)} if name == "completion" else None
    done = namespace.run(["bash", "-ec", script], cwd=tmp_path, env=environment)
    assert done.returncode == 0 and "has no effect" not in done.stderr, done.stderr
    if any("copy.jpg" in line for line in lines):
        assert (tmp_path / "copy.jpg").read_bytes() == (tmp_path / "photo.jpg").read_bytes()
