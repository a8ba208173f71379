"""Tab completion, typed into an interactive bash."""

import os
import pty
import re
import select
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import command


@pytest.fixture(scope="module")
def completed(tmp_path_factory):
    """What a line becomes at Tab. With an empty PATH, completion cannot start any program."""
    folder = tmp_path_factory.mktemp("completion")
    (folder / "tab.bash").write_text(command("completion").stdout)
    for name in ("office.yaml", "my photo.jpg"):
        (folder / name).touch()
    ours, theirs = pty.openpty()
    bash = subprocess.Popen(
        [shutil.which("bash"), "--norc", "--noprofile", "-i"],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        cwd=folder,
        env={"PATH": "", "TERM": "dumb", "HOME": str(folder), "INPUTRC": os.devnull},
        start_new_session=True,
    )
    os.write(ours, b"source ./tab.bash\n")
    os.write(ours, b"""bind -x '"\\C-t": printf "<%s>\\n" "$READLINE_LINE"; READLINE_LINE='\n""")

    def line_after_tab(typed):
        os.write(ours, f"beamlink {typed}\t\x14".encode())
        shown = b""
        while not (found := re.search(rb"<beamlink (.*)>", shown)):
            assert select.select([ours], [], [], 20)[0], shown
            shown += os.read(ours, 4096)
        return found[1].decode().strip()

    yield line_after_tab
    bash.kill()
    bash.wait()
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("typed", "line"),
    [
        ("li", "link"),
        ("--v", "--version"),
        ("link --dopp", "link --doppler"),
        ("link --no-ge", "link --no-genie"),
        ("rays --dopp", "rays --dopp"),
        ("link --fading d", "link --fading doppler"),
        ("link --fading=d", "link --fading=doppler"),
        ("link --control=i", "link --control=ideal"),
        ("link --method sec", "link --method sector-sweep"),
        ("doa x --method mu", "doa x --method music"),
        ("compare --method ievd,mp", "compare --method ievd,mpg"),
        ("sweep bl", "sweep bler"),
        ("link --help tra", "link --help tra"),
        ("link --help trai", "link --help training"),
        ("--help imp", "--help impairments"),
        ("link --help --dopp", "link --help --doppler"),
        ("link off", "link office.yaml"),
        ("link --genie off", "link --genie office.yaml"),
        ("link --send my", r"link --send my\ photo.jpg"),
        ("link --send=my", r"link --send=my\ photo.jpg"),
        ("link --tx-pattern cos", "link --tx-pattern cosine"),
        ("link --tx-pattern off", "link --tx-pattern office.yaml"),
        ("link --snr off", "link --snr off"),
    ],
)
def test_tab_completes(completed, typed, line):
    assert completed(typed) == line


def test_the_installed_file_loads_the_script():
    file = Path(shutil.which("beamlink")).parents[1] / "share/bash-completion/completions/beamlink"
    script = 'source "$0" && complete -p beamlink'
    assert b"-F _beamlink" in subprocess.check_output(["bash", "-c", script, file])
