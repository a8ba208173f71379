"""What the checks examine: one installation, and what its Python says of each part."""

import os
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from .asking import Answer, ask
from .installation import Installation, in_venv, pip_install, pip_uninstall, quote
from .packages import has_manager, install

# The module, its name for pip, and conda-forge's.
LIBRARIES = {
    "scipy.linalg": ("scipy", "scipy"),
    "matplotlib": ("matplotlib", "matplotlib-base"),
    "yaml": ("PyYAML", "pyyaml"),
    "zmq": ("pyzmq", "pyzmq"),
    "tqdm": ("tqdm", "tqdm"),
}
QT = {
    "PyQt5.QtWidgets": ("PyQt5", "pyqt"),
    "pyqtgraph": ("pyqtgraph", "pyqtgraph"),
}
_PACKAGES = {"numpy": ("numpy", "numpy")} | LIBRARIES | QT


class Patient:
    def __init__(self, package: Path, radio_address: str | None) -> None:
        self.package = package
        self.installation = Installation.around(package)
        self.radio_address = radio_address
        questions = [f"find {name.partition('.')[0]}" for name in [*_PACKAGES, "sigmf"]]
        questions += ["find gnuradio", "load numpy", "radio", "runtime"]
        questions += [f"load {name}" for name in [*LIBRARIES, "gnuradio.beamlink"]]
        questions += ["simd", "uhd", *(f"load {n}" for n in [*QT, "gnuradio.qtgui", "sigmf"])]
        if radio_address is not None:
            questions.append(f"search {radio_address}")
        self._answers = ask(sys.executable, questions, first=[f"prefer {package}"])

    def __getitem__(self, question: str) -> Answer:
        return self._answers[question]

    def folder_of(self, module: str) -> Path | None:
        folder = self[f"find {module.partition('.')[0]}"].get("folder")
        return Path(folder) if folder else None

    @property
    def has_gnuradio(self) -> bool:
        return "error" not in self["radio"]

    @property
    def has_module(self) -> bool:
        return "error" not in self["load gnuradio.beamlink"]

    def system_version(self, module: str) -> str | None:
        """The version of the package that is installed beside GNU Radio, and so came with it."""
        gnuradio = self.folder_of("gnuradio")
        path = [str(gnuradio.parent)] if gnuradio else []
        found = metadata.distributions(name=_PACKAGES[module][0], path=path)
        return next((distribution.version for distribution in found), None)

    def mend_library(self, module: str) -> str:
        """The command that fixes a library that is missing, broken, or hidden by an unfit copy."""
        name, package = _PACKAGES[module]
        folder, gnuradio = self.folder_of(module), self.folder_of("gnuradio")
        if folder and gnuradio and folder.parent != gnuradio.parent:
            own = in_venv() and folder.is_relative_to(sys.prefix)
            return (not own and leave_out(folder.parent)) or pip_uninstall(name, folder)
        if has_manager():
            return install(package, again=folder is not None)
        numpy = self["load numpy"].get("version")
        return pip_install(name, *([f"numpy=={numpy}"] if numpy else []))


def leave_out(folder: Path, variable: str = "PYTHONPATH") -> str | None:
    """The command that takes a folder out of a search path, if it is there."""
    entries = [entry for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
    kept = [entry for entry in entries if Path(entry).resolve() != folder.resolve()]
    if kept == entries:
        return None
    return f"export {variable}={quote(os.pathsep.join(kept))}" if kept else f"unset {variable}"


def on_path(program: str) -> Iterator[str]:
    """Every program of that name, the shell's choice first."""
    return filter(None, (shutil.which(program, path=folder) for folder in os.get_exec_path()))
