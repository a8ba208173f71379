"""The checks of what every link needs."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from .asking import ask
from .finding import Finding
from .installation import base_python, in_venv, prepend, quote
from .packages import conda, conda_record, install
from .patient import LIBRARIES, Patient, leave_out, on_path

NEEDS_GNURADIO = Finding("skipped", "GNU Radio must import first")
NEEDS_NUMPY = Finding("skipped", "the NumPy check must pass first")
NEEDS_MODULE = Finding("skipped", "the module must import first")


def interpreter(patient: Patient) -> Finding:
    python = f"{sys.executable} ({platform.python_version()})"
    if patient.has_gnuradio:
        return Finding("ok", f"{python}, with GNU Radio {patient['radio']['version']}")
    if folder := patient.folder_of("gnuradio"):
        error = patient["radio"]["error"]
        unset = leave_out(folder.parent)
        if unset and "error" not in ask(sys.executable, ["radio"], {"PYTHONPATH": ""})["radio"]:
            detail = f"PYTHONPATH hides the GNU Radio of {python} behind another, in {folder}"
            return Finding("fault", f"{detail}: {error}", unset)
        detail = f"{python} has GNU Radio, but its import fails: {error}"
        return Finding("fault", detail, numpy(patient).mend or install("gnuradio-core", again=True))

    base = base_python()
    others = dict.fromkeys([base, *on_path("python3"), "/usr/bin/python3"])
    able = next((other for other in others if "error" not in ask(other, ["radio"])["radio"]), None)
    if able is None:
        return Finding(
            "fault",
            f"{python} has no GNU Radio, and no other Python here has it",
            install("gnuradio-core"),
        )
    venv = [able, "-m", "venv", "--system-site-packages"]
    if in_venv() and able == base:
        detail = f"{python} is in a venv that hides the system's packages, and so GNU Radio"
        return Finding("fault", detail, quote(*venv, "--without-pip", sys.prefix))
    return Finding(
        "fault",
        f"{python} has no GNU Radio, which pip cannot supply; {able} has it",
        f"{quote(*venv)} ~/beamlink-venv && . ~/beamlink-venv/bin/activate && pip install ."
        "  # in gr-beamlink's source folder",
    )


def gnuradio(patient: Patient) -> Finding:
    """Checks that Python, the libraries, the module and PATH all use the same GNU Radio."""
    folder = patient.folder_of("gnuradio")
    if not (folder and patient.has_gnuradio):
        return NEEDS_GNURADIO
    version, prefix = patient["radio"]["version"], Path(patient["radio"]["prefix"]).resolve()
    loaded = Path(patient["runtime"].get("folder", folder)).resolve()
    unset = leave_out(loaded, "LD_LIBRARY_PATH")
    # PREFIX/lib, or on Debian PREFIX/lib/x86_64-linux-gnu
    home = loaded.parent if loaded.name.startswith("lib") else loaded.parent.parent
    if unset and not folder.resolve().is_relative_to(home):
        detail = (
            f"LD_LIBRARY_PATH makes the GNU Radio in {folder} load other libraries, from {loaded}"
        )
        return Finding("fault", detail, unset)
    theirs, ours = _marks(folder, patient.package, rb"libgnuradio-runtime\.so\.([\d.]+)\0")
    if theirs and ours and theirs != ours:
        detail = f"the module was built for GNU Radio {ours}, but {folder} is {theirs}"
        return Finding("fault", detail, patient.installation.reinstall())
    programs = (Path(program).resolve() for program in on_path("gnuradio-config-info"))
    prefixes = list(dict.fromkeys(program.parents[1] for program in programs))
    if prefixes and prefixes[0] != prefix:
        detail = f"Python has {version} in {prefix}, but PATH leads to another, in {prefixes[0]}"
        return Finding("warning", detail, prepend("PATH", prefix / "bin"))
    others = "".join(f"; the one in {other} does not interfere" for other in prefixes[1:])
    return Finding("ok", f"{version} in {prefix}{others}")


def numpy(patient: Patient) -> Finding:
    if not patient.folder_of("gnuradio"):
        return NEEDS_GNURADIO
    answer = patient["load numpy"]
    if "error" in answer:
        return Finding("fault", answer["error"], patient.mend_library("numpy"))
    version, own = answer["version"], patient.system_version("numpy")
    detail = f"{version} in {patient.folder_of('numpy')}"
    if wanted := _condas_numpy():
        bounds = dict(re.findall(r"(>=|<)([\d.]+)", wanted))
        oldest, beyond = (major_minor(bounds.get(*side)) for side in ((">=", "0"), ("<", "999")))
        if not oldest <= major_minor(version) < beyond:
            # pip may have replaced conda's NumPy.
            mend = patient.mend_library("numpy")
            if own == version:
                mend = conda("install", "--force-reinstall", wanted)
            return Finding("fault", f"{detail}, but GNU Radio was built for {wanted}", mend)
    elif own and major_minor(own)[0] != major_minor(version)[0]:
        detail += f" hides the {own} that GNU Radio was built for"
        return Finding("fault", detail, patient.mend_library("numpy"))
    # pybind11 learnt NumPy 2's layout in 2.12.
    is_new = patient.has_gnuradio and major_minor(version) >= (2,)
    if is_new and () < major_minor(_gnuradio_pybind11(patient)) < (2, 12):
        detail += " is too new for the pybind11 that built GNU Radio"
        return Finding("fault", detail, quote(sys.executable, "-m", "pip", "install", "numpy<2"))
    return Finding("ok", detail)


def libraries(patient: Patient) -> Finding:
    if numpy(patient).status != "ok":
        return NEEDS_NUMPY
    answers = {module: patient[f"load {module}"] for module in LIBRARIES}
    if broken := {module: a["error"] for module, a in answers.items() if "error" in a}:
        detail = "; ".join(f"{LIBRARIES[module][0]}: {error}" for module, error in broken.items())
        mends = dict.fromkeys(map(patient.mend_library, broken))
        return Finding("fault", detail, " && ".join(mends))
    return Finding("ok", ", ".join(name for name, _ in LIBRARIES.values()))


def pybind11(patient: Patient) -> Finding:
    """Checks that both native modules use the same pybind11 internals, to share their types."""
    gnuradio = patient.folder_of("gnuradio")
    if gnuradio is None:
        return NEEDS_GNURADIO
    theirs, ours = _marks(gnuradio, patient.package, rb"__pybind11_internals_(v\w+)__\0")
    if not (theirs and ours):
        return Finding("skipped", "a native module is missing, or was not built with pybind11")
    version = _gnuradio_pybind11(patient) or "version unknown"
    if ours == theirs:
        return Finding("ok", f"agrees with GNU Radio's ({version}): {ours}")
    return Finding(
        "fault",
        f"the module's is {ours}, but GNU Radio's ({version}) is {theirs}; "
        "build it with the pybind11 and the compiler that built GNU Radio",
        f"{install('pybind11')} && {patient.installation.reinstall()}",
    )


def module(patient: Patient) -> Finding:
    if not patient.has_gnuradio:
        return NEEDS_GNURADIO
    answer = patient["load gnuradio.beamlink"]
    if patient.has_module:
        return Finding("ok", f"gr-beamlink {answer['version']} in {patient.package}")
    detail = f"{patient.package} does not import: {answer['error']}"
    causes = (check(patient).mend for check in (numpy, libraries, pybind11))
    return Finding("fault", detail, next(filter(None, causes), patient.installation.reinstall()))


def vector_form(patient: Patient) -> Finding:
    if not patient.has_module:
        return NEEDS_MODULE
    answer, unset = patient["simd"], "unset BEAMLINK_VECTOR_FORM"
    if "error" in answer:
        forced = os.environ.get("BEAMLINK_VECTOR_FORM")
        mend = unset if forced else patient.installation.reinstall()
        return Finding("fault", answer["error"], mend)
    in_use, usable = answer["in_use"], answer["usable"]
    if in_use != usable[0]:
        detail = f"{in_use}, as BEAMLINK_VECTOR_FORM says, though {usable[0]} is faster"
        return Finding("warning", detail, unset)
    return Finding("ok", f"{in_use}, the fastest of {', '.join(usable)}")


def major_minor(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def _gnuradio_pybind11(patient: Patient) -> str:
    program = Path(patient["radio"].get("prefix", "/usr"), "bin", "gnuradio-config-info")
    try:
        done = subprocess.run([program, "--pybind"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.strip() if done.returncode == 0 else ""


def _condas_numpy() -> str | None:
    """The NumPy that conda's GNU Radio requires, such as "numpy >=1.23,<3"."""
    needs = conda_record("gnuradio-core").get("depends", [])
    return next((need for need in needs if need.startswith("numpy ")), None)


def _marks(gnuradio: Path, package: Path, pattern: bytes) -> tuple[str | None, str | None]:
    """What the pattern finds in GNU Radio's native module, and in ours."""
    return _mark(gnuradio / "gr", "gr_python", pattern), _mark(package, "_native", pattern)


def _mark(folder: Path, name: str, pattern: bytes) -> str | None:
    for file in sorted(folder.glob(f"{name}.*so")):
        try:
            found = re.search(pattern, file.read_bytes())
        except OSError:
            continue
        if found:
            return found[1].decode()
    return None
