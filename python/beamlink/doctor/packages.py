"""The command that installs a package on this platform: conda's, apt's, or neither."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

# Debian's name for each of conda-forge's, where it is not python3-NAME.
_DEBIAN = {
    **{f"gnuradio-{part}": "gnuradio" for part in ("core", "grc", "qtgui", "uhd")},
    "gtk3": "gir1.2-gtk-3.0",
    "matplotlib-base": "python3-matplotlib",
    "pybind11": "pybind11-dev",
    "pyqt": "python3-pyqt5",
    "pyyaml": "python3-yaml",
    "pyzmq": "python3-zmq",
}


def in_conda() -> bool:
    """Whether this Python, or the one that its venv was made from, is a conda environment's."""
    return Path(sys.base_prefix, "conda-meta").is_dir()


def conda_record(name: str, prefix: Path = Path(sys.base_prefix)) -> dict[str, Any]:
    """What conda noted as it installed a package; empty if it did not."""
    for file in prefix.glob(f"conda-meta/{name}-[0-9]*.json"):
        try:
            return dict(json.loads(file.read_text()))
        except (OSError, ValueError):
            continue
    return {}


def conda(verb: str, *words: str, prefix: Path = Path(sys.base_prefix)) -> str:
    known = [os.environ.get("MAMBA_EXE"), os.environ.get("CONDA_EXE")]
    found = filter(shutil.which, ["mamba", "conda", "micromamba"])
    program = next(filter(None, [*known, *found]), "conda")
    channel = ["--override-channels", "--channel", "conda-forge"] * (verb == "install")
    return shlex.join([program, verb, "--prefix", str(prefix), *channel, *words])


def has_manager() -> bool:
    return in_conda() or bool(shutil.which("apt-get"))


def install(name: str, debian: str | None = None, again: bool = False) -> str:
    """The command that installs a package. `name` is its name on conda-forge."""
    if in_conda():
        return conda("install", *["--force-reinstall"] * (again and bool(conda_record(name))), name)
    debian = debian or _DEBIAN.get(name, f"python3-{name}")
    if has_manager():
        return f"sudo apt-get install {'--reinstall ' * again}{debian}"
    return f': "first {"re" * again}install this system\'s package for what Debian calls {debian}"'
