"""A user's machine, for the tests of installing: no checkout, no network, and changes that vanish."""

import os
import shlex
import shutil
import subprocess
import sys

import namespace
from harness import ROOT, lacking

# The Python that GNU Radio came with, and not the checkout's venv.
PYTHON = os.path.join(sys.base_prefix, "bin", "python3")
CONDA = sys.base_prefix if os.path.isdir(f"{sys.base_prefix}/conda-meta") else None
_FIRST = [os.path.dirname(PYTHON)] if CONDA else ["/usr/local/bin", os.path.dirname(PYTHON)]
SYSTEM_PATH = os.pathsep.join([*_FIRST, "/usr/bin", "/bin"])


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            lacking(f"{program} is not installed")


def succeeded(done):
    assert done.returncode == 0, f"{done.args[-1]}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout


def copy_source(folder):
    """The project's files as they are now, with nothing that was built."""
    need("git")
    listing = ["git", "-c", "safe.directory=*", "ls-files", "-zco", "--exclude-standard"]
    done = subprocess.run(listing, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        lacking(f"{ROOT} is no git checkout")
    for name in done.stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    return folder


def builders_environment(base):
    """As in a new shell, with this machine's settings for pip.

    ccache serves the objects of the checkout's own build to any that is made by Ninja, two folders
    below its source, under `base`.
    """
    ours = ("PYTHONPATH", "GRC_BLOCKS_PATH", "BEAMLINK_VECTOR_FORM")
    variables = {key: value for key, value in os.environ.items() if key not in ours}
    variables |= {"CMAKE_GENERATOR": "Ninja", "CCACHE_BASEDIR": str(base), "TMPDIR": str(base)}
    variables |= {"PATH": SYSTEM_PATH, "PIP_NO_CACHE_DIR": "1"}
    # CMake's own choice. A wheel's build would call the same compiler by another name.
    variables.setdefault("CXX", "c++")
    if ccache := shutil.which("ccache"):
        variables["CMAKE_CXX_COMPILER_LAUNCHER"] = ccache
        variables["CCACHE_DIR"] = subprocess.getoutput("ccache --get-config cache_dir")
    return variables


def shell(line, folder, variables):
    return subprocess.run(
        ["bash", "-ec", line],
        cwd=folder,
        env=variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=3600,
    )


def download(folder, *requirements):
    """Wheels from the package index, for a pip that then has no other source."""
    line = shlex.join([PYTHON, "-m", "pip", "download", "--retries=1", *requirements])
    folder.mkdir(exist_ok=True)
    done = shell(line, folder, builders_environment(folder))
    if done.returncode:
        lacking(f"pip cannot fetch {requirements}: {done.stderr[-300:]}")
    return folder


class Machine:
    """Runs shell lines in `home`, with the checkout and the folders `hidden` out of reach.

    With `as_root`, /usr, /etc and /var are overlays, whose changes are kept in `changes`.
    """

    def __init__(self, folder, home, hidden=(), as_root=False):
        self.home = home
        self.changes = folder / "changes"
        self._hidden = [ROOT, *hidden]
        self._overlays = []
        if as_root:
            if os.geteuid() != 0:
                lacking("only root can install for the whole system")
            for name in ("usr", "etc", "var/lib", "var/log", "var/cache"):
                upper, work = self.changes / name, folder / "overlay-work" / name
                upper.mkdir(parents=True)
                work.mkdir(parents=True)
                options = f"lowerdir=/{name},upperdir={upper},workdir={work}"
                self._overlays.append(["mount", "-t", "overlay", "-o", options, "none", f"/{name}"])
        if (tried := self.run("true")).returncode:
            lacking(f"no mount namespace: {tried.stderr}")

    def run(self, line, hide=True):
        mounts = [["mount", "-t", "tmpfs", "none", str(f)] for f in self._hidden if hide]
        set_up = " && ".join(map(shlex.join, [*self._overlays, *mounts, ["true"]]))
        path = f"{SYSTEM_PATH}:/usr/sbin:/sbin"
        return namespace.run(
            ["unshare", "-m", "sh", "-c", f'{set_up} && exec bash -ec "$0"', line],
            timeout=1800,
            cwd=self.home,
            env={"HOME": str(self.home), "PATH": path, "LANG": "C.UTF-8"},
            stdin=subprocess.DEVNULL,
        )

    def output(self, line, **options):
        return succeeded(self.run(line, **options))

    def added(self, folder="usr"):
        """The files and folders that are there only because of what ran here."""
        paths = (self.changes / folder).rglob("*")
        names = (f"/{path.relative_to(self.changes)}" for path in paths)
        return sorted(name for name in names if not os.path.lexists(name))
