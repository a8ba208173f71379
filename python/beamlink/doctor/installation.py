"""Where a copy of gr-beamlink lies, what put it there, and the commands that change it."""

import os
import shlex
import sys
import sysconfig
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from .packages import conda, conda_record, in_conda, install

BLOCK_FILES = "beamlink_*.block.yml"
_CONDA_NAME = "gnuradio-beamlink"
_IN_SOURCE = "  # in gr-beamlink's source folder"


def quote(*words: str | Path) -> str:
    return shlex.join(map(str, words))


def prepend(variable: str, folder: Path) -> str:
    """The command that prepends to a search path. It leaves no trailing colon, which means "."."""
    return f'export {variable}={quote(folder)}"${{{variable}:+:${variable}}}"'


def in_venv() -> bool:
    return sys.prefix != sys.base_prefix


def pip_install(*words: str) -> str:
    """The command that installs into this Python's venv or conda environment, or for this user."""
    where = [] if in_venv() or in_conda() else [*_override(), "--user"]
    command = quote(sys.executable, "-m", "pip", "install", *where, *words)
    return command if find_spec("pip") else f"{install('pip')} && {command}"


def pip_uninstall(name: str, folder: Path) -> str:
    """The command that uninstalls from `folder`, which may belong to a venv's base Python."""
    if in_venv() and folder.is_relative_to(sys.prefix):
        return quote(sys.executable, "-m", "pip", "uninstall", "--yes", name)
    return sudo_for(folder) + quote(
        base_python(), "-m", "pip", "uninstall", *_override(), "--yes", name
    )


def base_python() -> str:
    """The Python that this venv was made from. Before 3.11, `_base_executable` is the venv's."""
    found = getattr(sys, "_base_executable", sys.executable)
    is_own = in_venv() and Path(found).is_relative_to(sys.prefix)
    return str(Path(sys.base_prefix, "bin", "python3")) if is_own else found


def _override() -> list[str]:
    """Debian's pip touches nothing outside a venv without this, not even the user's folder."""
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    return ["--break-system-packages"] * managed


def sudo_for(folder: Path) -> str:
    return "" if os.access(folder, os.W_OK) else "sudo "


@dataclass(frozen=True)
class Installation:
    prefix: Path
    package: Path | None = None

    @classmethod
    def around(cls, package: Path) -> "Installation":
        """The prefix is the nearest folder above that has a share/ with anything of ours."""
        marks = ("gr-beamlink", "gnuradio/examples/beamlink", f"gnuradio/grc/blocks/{BLOCK_FILES}")
        above = list(package.parents)[1:6]
        marked = (p for p in above if any(any((p / "share").glob(mark)) for mark in marks))
        return cls(next(marked, above[min(3, len(above) - 1)]), package)

    @property
    def blocks(self) -> Path:
        return self.prefix / "share/gnuradio/grc/blocks"

    @property
    def examples(self) -> Path:
        return self.prefix / "share/gnuradio/examples/beamlink"

    @property
    def _uninstaller(self) -> Path:
        return self.prefix / "share/gr-beamlink/uninstall.cmake"

    @property
    def way(self) -> str:
        """What installed it: "scripts", "cmake", "pip", "conda" or "deb"."""
        if conda_record(_CONDA_NAME, self.prefix):
            return "conda"
        if self._uninstaller.exists():
            return "scripts" if (self.prefix.parent / "fingerprint").exists() else "cmake"
        if self.package and any(self.package.parents[1].glob("gr_beamlink-*.dist-info")):
            return "pip"
        return "deb" if self.prefix == Path("/usr") else "pip"

    def reinstall(self) -> str:
        """The command that builds it afresh, against the GNU Radio that is installed now."""
        build = "build/system"
        return {
            "scripts": f"rm -r {quote(self.prefix.parent)} && scripts/run doctor",
            "cmake": f"rm -rf {build} && cmake -S . -B {build} "
            f"{quote(f'-DCMAKE_INSTALL_PREFIX={self.prefix}')} && "
            f"cmake --build {build} --parallel 2 && "
            f"{sudo_for(self.prefix)}cmake --install {build}",
            "pip": pip_install("--force-reinstall", "--no-deps", "--no-cache-dir", "."),
            "deb": 'rm -rf build/deb && sudo apt-get install --reinstall "$(scripts/build-deb)"',
            "conda": "conda build --override-channels --channel conda-forge .conda/recipe && "
            + conda("install", "--use-local", "--force-reinstall", _CONDA_NAME, prefix=self.prefix),
        }[self.way] + _IN_SOURCE

    def remove(self) -> str:
        if self.way == "deb":
            return "sudo apt-get remove gr-beamlink"
        if self.way == "conda":
            return conda("remove", _CONDA_NAME, prefix=self.prefix)
        if self.way == "pip":
            return pip_uninstall("gr-beamlink", self.package or self.prefix)
        return sudo_for(self._uninstaller) + quote("cmake", "-P", self._uninstaller)
