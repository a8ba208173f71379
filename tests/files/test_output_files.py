"""Outputs appear whole or not at all, never replace an input, and hold users' words as text."""

import errno
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import beamlink
from gnuradio.beamlink.common.escaping import markdown_text
from gnuradio.beamlink.files import together, whole_file, write_text
from gnuradio.beamlink.files.draft import Draft
from gnuradio.beamlink.files.figures import as_text, figure
from gnuradio.beamlink.studies.paper import study
from harness import assert_refused, command, lacking, until
from samples import PATHS, STORED, in_process

SWEEP = "sweep gain --method ievd --trials 9 --workers 1"
SMALL_LINK = "--method ievd --tx 2 --rx 2 --snr 30"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(params=["nameless", "named"])
def drafts(request, monkeypatch):
    """The second is what a file system without O_TMPFILE gets."""
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE")


def has_written(pid, folder):
    """Whether it holds two files in the folder that have no name yet, and some bytes."""
    try:
        links = [
            link for link in Path(f"/proc/{pid}/fd").iterdir() if f"{folder}/#" in os.readlink(link)
        ]
        return len({link.stat().st_ino for link in links if link.stat().st_size}) > 1
    except FileNotFoundError:
        return False


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_link_that_is_stopped_keeps_the_old_file_that_it_was_to_receive(folder, stop):
    for name in ("out", "run.sigmf-meta", "run.sigmf-data"):
        (folder / name).write_text("old")
    before = contents(folder)
    words = f"beamlink link {SMALL_LINK} --send /dev/zero --receive out --record run --plot p.png"
    with subprocess.Popen(words.split(), stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: has_written(process.pid, folder))
        finally:
            process.send_signal(stop)
    assert process.returncode == (1 if stop == signal.SIGINT else -stop)
    # In order it keeps the recording so far, and a kill leaves nothing.
    changed = {name for name, now in contents(folder).items() if now != before.get(name)}
    kept = {"run.sigmf-meta", "run.sigmf-data"} if stop == signal.SIGINT else set()
    assert changed - {"p.png"} == kept


def test_a_set_appears_at_the_end_and_keeps_modes_and_links(folder, drafts):
    (folder / "real").write_text("old")
    (folder / "real").chmod(0o640)
    (folder / "link").symlink_to("real")
    long_name = "é" * 127
    with together():
        write_text("link", "new")
        write_text(long_name, "fresh")
        assert (folder / "link").read_text() == "old" and not (folder / long_name).exists()
    assert contents(folder) == {"real": b"new", "link": b"new", long_name: b"fresh"}
    assert (folder / "link").is_symlink() and (folder / "real").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")], ids=repr
)
@pytest.mark.parametrize("step", ["finish", "stage", "publish"])
def test_a_fault_at_the_last_file_of_a_set_undoes_the_others(
    folder, drafts, monkeypatch, step, fault
):
    for name in "ac":
        (folder / name).write_text("old")
    real = getattr(Draft, step)

    def failing(self, **options):
        real(self, **options)
        if self.path == "c":
            raise fault

    monkeypatch.setattr(Draft, step, failing)
    with pytest.raises((KeyboardInterrupt, beamlink.RunError)), together():
        for name in "abc":
            write_text(name, "new")
    assert contents(folder) == {"a": b"old", "c": b"old"}


def test_without_nameless_files_the_next_write_clears_what_a_kill_left(folder, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE")
    (folder / ".out.0123abcd.partial").write_text("left by a kill")
    with whole_file("out") as slow:
        write_text("out", "quick")
        slow.write(b"slow")
    assert contents(folder) == {"out": b"slow"}


def test_the_papers_files_appear_together(folder, monkeypatch):
    result = beamlink.studies.results.SweepResult.read_json(STORED / "sweep.json")

    def draw(evidence, where):
        with figure(1, 1, where / "a.png", where / "a.pdf"):
            pass
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "run_sweep", lambda *_: result)
    monkeypatch.setattr(study, "judge_claims", lambda *_: [])
    monkeypatch.setattr(study, "draw_figures", draw)
    assert in_process("paper", "--out", ".").stderr == "beamlink: interrupted\n"
    assert contents(folder) == {}


# Each command, the files that it replaces, and the pages of the disk that are free.
ON_A_FULL_DISK = [
    (f"link {SMALL_LINK} --send ../sent --receive out", ["out"], 1),
    (f"link {SMALL_LINK} --frames 9 --record r", ["r.sigmf-data", "r.sigmf-meta"], 8),
    (f"decode {shlex.quote(str(STORED))}/recording --receive out", ["out"], 0),
    (f"calibrate {SMALL_LINK} --out c.json", ["c.json"], 0),
    ("rays --cdl A --plot r.svg", ["r.svg"], 1),
    # The CSV and the JSON fit, and the plot does not.
    (f"{SWEEP} --out s", ["s.csv", "s.json", "s.png"], 5),
]
FILLING = """
import contextlib, json, os, shlex, sys
from pathlib import Path
from samples import in_process

for words, names, free in json.loads(sys.argv[1]):
    for name in names:
        Path(name).write_text("old")
    disk = os.statvfs(".")
    Path("filler").write_bytes(bytes((disk.f_bavail - free) * disk.f_bsize))
    done = in_process(*shlex.split(words))
    os.unlink("filler")
    left = {path.name: path.read_text(errors="replace") for path in Path().iterdir()}
    print(json.dumps([done.returncode, done.stderr, left]))
    for name in left:
        os.unlink(name)
"""


def test_every_command_on_a_full_disk(folder):
    (folder / "sent").write_bytes(bytes(100_000))
    (folder / "disk").mkdir()
    mounted = ["unshare", "-m" if os.geteuid() == 0 else "-rm", "sh", "-c"]
    mounted += ['mount -t tmpfs -o size=256k tmpfs disk && cd disk && exec "$@"', "sh"]
    if subprocess.run([*mounted, "true"], capture_output=True).returncode:
        lacking("no mount namespace")
    script = f"import sys; sys.path.insert(0, {str(STORED.with_name('support'))!r})\n{FILLING}"
    words = [*mounted, sys.executable, "-c", script, json.dumps(ON_A_FULL_DISK)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    answers = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("[")]
    for (words, names, _), (status, message, left) in zip(ON_A_FULL_DISK, answers, strict=True):
        assert status == 1 and "No space left on device" in message, words
        assert len(message.splitlines()) == 1
        # The work is not lost: the sweep resumes from this.
        assert bool(left.pop("s.checkpoint", None)) == words.startswith("sweep")
        assert left == dict.fromkeys(names, "old"), words


def test_a_report_to_a_full_disk_fails_in_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            ["beamlink", "rays", "--cdl", "A"], stdout=full, stderr=subprocess.PIPE, timeout=300
        )
    assert done.returncode == 1
    assert done.stderr == b"beamlink: input or output failed: No space left on device\n"


def test_a_file_that_the_shell_opened_is_added_to(folder):
    (folder / "log").write_text("old ")
    with open("log", "ab") as log:
        write_text(f"/dev/fd/{log.fileno()}", "new")
    assert contents(folder) == {"log": b"old new"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --send p.csv --receive p.csv", "replace the input p.csv"),
        ("link --send s.json --rays p.csv --receive alias", "replace the input p.csv"),
        ("link s.json --send p.csv --receive ./s.json", "replace the input s.json"),
        ("link --send r.sigmf-data --record r", "replace the input r.sigmf-data"),
        ("link --send x.png --plot x.png", "replace the input x.png"),
        ("rays x.png --plot x.png", "replace the input x.png"),
        ("calibrate s.json --out s.json", "replace the input s.json"),
        (f"{SWEEP} --rays p.csv --out p", "replace the input p.csv"),
        (f"{SWEEP} --scenario s.json --out s", "replace the input s.json"),
        ("link --send p.csv --receive y.png --plot y.png", "two outputs"),
        ("link --send p.csv --receive y.sigmf-data --record y", "two outputs"),
        ("link --send p.csv --receive .", "Is a directory"),
        ("link --send p.csv --receive no/out", "No such file"),
        ("link --send p.csv --receive " + "x" * 300, "too long"),
    ],
)
def test_an_output_that_must_not_be_written_is_refused_before_the_work(folder, words, cause):
    for name in ("p.csv", "x.png", "r.sigmf-data"):
        (folder / name).write_text(PATHS)
    (folder / "s.json").write_text('{"seed": 1}')
    (folder / "alias").symlink_to("p.csv")
    before = contents(folder)
    assert_refused(in_process(*words.split()), cause)
    assert contents(folder) == before


def test_a_name_cannot_drive_the_terminal_or_outgrow_its_encoding(folder):
    name = "\x1b[2J\x9b\u202eé.csv"
    (folder / name).write_text(PATHS)
    done = command("rays", name, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"\x1b[2J\x9b\u202e\xe9.csv" in done.stdout
    (folder / "s.yaml").write_text('"\\e]0;title\\a\\nkey": 1')
    assert_refused(in_process("link", "s.yaml"), r"\x1b]0;title\x07\nkey")


def test_a_name_in_a_plot_is_drawn_letter_for_letter(folder):
    import matplotlib

    name = r"$\frac_^$ \$a\$"
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": True}),
        figure(3, 1, "p.svg") as drawn,
    ):
        drawn.suptitle(as_text(name + "表"))
    assert f">{name}表<" in (folder / "p.svg").read_text()


def test_a_name_in_markdown():
    assert markdown_text("a|*b* [c](d) <e>\n") == r"a\|\*b\* \[c\](d) \<e>\\n"
