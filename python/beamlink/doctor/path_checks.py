"""Checks that your scripts and GRC can find the installation."""

import os
import shutil
import sys
from pathlib import Path

from .asking import ask
from .core_checks import NEEDS_GNURADIO
from .finding import Finding
from .installation import BLOCK_FILES, Installation, in_venv, prepend, quote, sudo_for
from .packages import install
from .patient import Patient, leave_out

_FIND = "find gnuradio.beamlink"


def python_path(patient: Patient) -> Finding:
    if not patient.has_gnuradio:
        return NEEDS_GNURADIO
    found = ask(sys.executable, [_FIND])[_FIND].get("folder")
    if found is None:
        return Finding(
            "warning",
            f"your scripts cannot import the module, as {sys.executable} does not look there",
            prepend("PYTHONPATH", patient.package.parents[1]),
        )
    if not os.path.samefile(found, patient.package):
        return _other_package(Path(found), "your scripts import")
    usual = shutil.which("python3")
    answers = ask(usual, ["find gnuradio.gr", _FIND]) if usual else {}
    if any("error" in answer for answer in answers.values()):
        return Finding(
            "warning",
            f"the first python3 on PATH, {usual}, cannot import the module; {sys.executable} can",
            prepend("PATH", Path(sys.executable).parent),
        )
    return Finding("ok", "`from gnuradio import beamlink` finds this copy")


def grc(patient: Patient) -> Finding:
    """Checks the first grcc on PATH, which looks for blocks where gnuradio-companion does."""
    if not patient.has_gnuradio:
        return NEEDS_GNURADIO
    installation = patient.installation
    blocks, programs = installation.blocks, installation.prefix / "bin"
    count = len(list(blocks.glob(BLOCK_FILES)))
    if not count:
        return Finding("fault", f"{blocks} has none of the blocks", installation.reinstall())
    grcc = shutil.which("grcc")
    if grcc is None:
        own = Path(patient["radio"]["prefix"], "bin")
        mend = (
            prepend("PATH", own) if (own / "grcc").exists() else install("gnuradio-grc", again=True)
        )
        return Finding("fault", "there is no grcc on PATH", mend)

    starter = programs / "grcc"
    has_starter = b"gr-beamlink" in _start_of(starter)
    variables = {}
    if has_starter and os.path.samefile(grcc, starter):
        python = sys.executable
        folders = {"GRC_BLOCKS_PATH": blocks, "PYTHONPATH": patient.package.parents[1]}
        for variable, folder in folders.items():
            entries = [str(folder), os.environ.get(variable)]
            variables[variable] = os.pathsep.join(filter(None, entries))
    else:
        python = _interpreter_of(Path(grcc))
    answers = ask(python, [_FIND, "block_paths", "gtk"], variables)
    if error := answers["block_paths"].get("error"):
        return Finding(
            "fault", f"{grcc} cannot start: {error}", install("gnuradio-grc", again=True)
        )

    # Of two blocks with one id, GRC keeps the later.
    holders = [p for p in map(Path, answers["block_paths"]["paths"]) if any(p.glob(BLOCK_FILES))]
    package = answers[_FIND].get("folder", "")
    lacks = {}
    if not any(holder.samefile(blocks) for holder in holders):
        lacks[f"does not look in {blocks}"] = prepend("GRC_BLOCKS_PATH", blocks)
    if not package:
        lacks["cannot import the module"] = prepend("PYTHONPATH", patient.package.parents[1])
    if lacks:
        mend = prepend("PATH", programs) if has_starter else " && ".join(lacks.values())
        activate = in_venv() and has_starter and (programs / "activate").exists()
        note = ": the venv is not active" if activate else ""
        return Finding("fault", f"{grcc} {' and '.join(lacks)}{note}", mend)
    if not os.path.samefile(package, patient.package):
        return _other_package(Path(package), "GRC imports")
    if not holders[-1].samefile(blocks):
        return _other_blocks(holders[-1])
    if error := answers["gtk"].get("error"):
        return Finding("warning", f"GRC's window needs GTK 3: {error}", install("gtk3"))
    return Finding("ok", f"{grcc} finds the {count} blocks in {blocks}")


def examples(patient: Patient) -> Finding:
    folder = patient.installation.examples
    if not any(folder.glob("*")):
        return Finding("warning", f"{folder} is missing", patient.installation.reinstall())
    return Finding("ok", str(folder))


def _other_package(package: Path, who: str) -> Finding:
    mend = leave_out(package.parents[1]) or Installation.around(package).remove()
    return Finding("fault", f"{who} another copy of the module, in {package}", mend)


def _other_blocks(folder: Path) -> Finding:
    mend = leave_out(folder, "GRC_BLOCKS_PATH")
    if not mend and folder.match("share/gnuradio/grc/blocks"):
        other = Installation(folder.parents[3])
        mend = other.remove() if other.examples.exists() else None
    mend = mend or f"{sudo_for(folder)}rm {quote(folder)}/{BLOCK_FILES}"
    return Finding("fault", f"GRC takes another copy of the blocks, in {folder}", mend)


def _start_of(program: Path) -> bytes:
    try:
        with program.open("rb") as file:
            return file.read(1024)
    except OSError:
        return b""


def _interpreter_of(program: Path) -> str:
    """The Python that a script's first line names; this one, if it names none."""
    words = os.fsdecode(_start_of(program).partition(b"\n")[0]).removeprefix("#!").split()
    named = (shutil.which(word) for word in words if "python" in os.path.basename(word))
    return next(filter(None, named), sys.executable)
