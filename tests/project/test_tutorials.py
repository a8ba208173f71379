"""Each tutorial's fenced blocks, run in order in one shell as a reader would, and what it promises."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import time

import pytest
from harness import ROOT, lacking
from matplotlib.image import imread
from namespace import isolated
from screen import screen

# The tests already run in the environment that this command opens.
FIRST_COMMAND = "scripts/with-build bash\n"
WINDOW_TITLES = "^beamlink$|room_blocker.grc"


def page(name):
    return (ROOT / f"docs/tutorial-{name}.md").read_text()


def script_of(text):
    """Shell blocks run, Python blocks are saved under the name before them, and text is output."""
    first, *blocks = re.finditer(r"^```(\w*)\n(.*?)^```", text, re.M | re.S)
    assert first[2] == FIRST_COMMAND and text.count("```") == 2 * (1 + len(blocks))
    steps = []
    for block in blocks:
        language, body = block.groups()
        if language == "python":
            name = re.search(r"as\s`([\w.]+)`:\s+\Z", text[: block.start()])[1]
            steps.append(f"cat > {name} <<'END_OF_FILE'\n{body}END_OF_FILE\n")
        elif language != "text":
            assert language == "sh"
            steps.append(body)
    return "".join(steps)


def follow(name, folder, wrap=list, environment=None, meanwhile=lambda: None):
    """Returns what the tutorial's commands printed. Any that fails ends it."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    for file in ("README.md", "LICENSE"):
        shutil.copy(ROOT / file, folder)
    command = wrap(["bash", "-e", "-c", script_of(page(name)) + "wait\n"])
    log, deadline = folder / "printed", time.monotonic() + 300
    with log.open("w") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        shell = subprocess.Popen(
            command, cwd=folder, env=environment, start_new_session=True, **streams
        )
    try:
        while shell.poll() is None and time.monotonic() < deadline:
            meanwhile()
            time.sleep(0.2)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)  # What a failure left in the background.
    assert shell.wait(60) == 0, log.read_text()
    return log.read_text()


def numbers(pattern, printed):
    return [float(number) for number in re.findall(pattern, printed, re.M)]


def goodput(method, printed):
    return numbers(rf"^{method} +adaptive +([\d.]+) Gbit/s", printed)[0]


def is_picture(path):
    return imread(path).std() > 0


def is_copy(path, original):
    return path.read_bytes() == (path.parent / original).read_bytes()


def test_every_tutorial_has_a_test():
    names = {path.stem.removeprefix("tutorial-") for path in ROOT.glob("docs/tutorial-*.md")}
    assert names == {"first-link", "your-algorithm", "two-usrps", "your-waveform"}


def test_a_first_link(tmp_path):
    if not shutil.which("gnuradio-companion"):
        lacking("gnuradio-companion is not installed")
    titles = set()

    def close_windows():
        words = ["search", "--onlyvisible", "--name", WINDOW_TITLES, "getwindowname", "%1"]
        words += ["windowfocus", "%1", "sleep", "0.3", "key", "ctrl+q"]
        done = subprocess.run(["xdotool", *words], env=environment, capture_output=True, text=True)
        titles.update(done.stdout.split()[:1])

    with screen() as environment:
        environment["HOME"] = str(tmp_path)  # GRC saves its preferences there.
        printed = follow("first-link", tmp_path, environment=environment, meanwhile=close_windows)
    assert titles == {"beamlink", "room_blocker.grc"}
    assert numbers(r"^Gain +([\d.]+) dB", printed)[0] == pytest.approx(16, abs=0.5)
    assert is_copy(tmp_path / "tutorial/copy.txt", "LICENSE")
    assert 1.1 < goodput("auto", printed) / goodput("sector-sweep", printed) < 1.35
    assert is_picture(tmp_path / "tutorial/blocker.png") and is_picture(
        tmp_path / "tutorial/compare.png"
    )


def test_your_own_algorithm(tmp_path):
    printed = follow("your-algorithm", tmp_path)
    assert 0 < goodput("search.py:search", printed) < goodput("auto", printed)
    assert numbers(r"([\d.]+) dB below the upper bound", printed)[-1] < 0.5
    assert is_picture(tmp_path / "tutorial/search.png") and is_picture(
        tmp_path / "tutorial/bandit.png"
    )


def test_two_usrps(tmp_path):
    printed = follow("two-usrps", tmp_path, isolated)
    assert numbers(r"^Gain +([\d.]+) dB", printed)[0] == pytest.approx(6, abs=1)
    for copy, original in (("copy", "LICENSE"), ("at-b", "LICENSE"), ("at-a", "README.md")):
        assert is_copy(tmp_path / f"tutorial/{copy}.txt", original)


def test_your_own_waveform(tmp_path):
    [promised] = re.findall(r"^```text\n(.*?)^```", page("your-waveform"), re.M | re.S)
    printed = follow("your-waveform", tmp_path)
    assert [line for line in printed.splitlines() if " of 200" in line] == promised.splitlines()
