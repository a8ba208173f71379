"""scripts/run, for a user who is not root. apt, sudo and conda are stand-ins that note how they are called."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml
from harness import ROOT, lacking
from machine import CONDA, SYSTEM_PATH, builders_environment, copy_source, shell, succeeded

# Another user id, with no powers, who owns what the tests' own user owns.
AS_USER = "unshare --user --map-user=4242 --map-group=4242"


def listed(*names):
    lines = "".join((ROOT / "scripts" / name).read_text() for name in names).splitlines()
    return [line.split()[0] for line in lines if line and not line.startswith("#")]


class User:
    def __init__(self, folder):
        if (tried := subprocess.run(f"{AS_USER} true", shell=True, capture_output=True)).returncode:
            lacking(f"no user namespace: {tried.stderr}")
        self.folder = folder
        self.source = copy_source(folder / "gr-beamlink")
        self.programs = folder / "bin"
        self.programs.mkdir()
        for directory in dict.fromkeys(
            SYSTEM_PATH.removeprefix("/usr/local/bin:").split(os.pathsep)
        ):
            for program in Path(directory).iterdir():
                link = self.programs / program.name
                managers = ("apt", "dpkg", "sudo", "conda", "mamba", "micromamba")
                if not program.name.startswith(managers) and not link.is_symlink():
                    link.symlink_to(program)

    def give(self, program, script):
        (self.programs / program).write_text(f"#!/bin/bash\n{script}\n")
        (self.programs / program).chmod(0o755)

    def give_apt(self, missing):
        """Its `install` fails, which ends the set-up before the build."""
        lacks = " ".join(missing)
        self.give(
            "dpkg-query",
            f'for p in "${{@:4}}"; do [[ " {lacks} " == *" $p "* ]] || echo "installed $p"; done',
        )
        self.give("apt-get", 'echo "APT ${BY_SUDO:-alone} $*" >&2; [[ $1 == update ]]')

    def give_sudo(self):
        self.give("sudo", 'echo "SUDO asks" >&2; BY_SUDO=root exec "$@"')

    def give_environment(self, *packages):
        """A conda environment, as far as its records go."""
        records = self.folder / "my env/conda-meta"
        records.mkdir(parents=True)
        for package in packages:
            (records / f"{package}-3.10.12.0-py310h750b110_6.json").touch()
        return str(records.parent)

    def run(self, line, **variables):
        no_conda = dict.fromkeys(["CONDA_PREFIX", "CONDA_EXE", "MAMBA_EXE"], "")
        variables = no_conda | variables | {"PATH": str(self.programs), "PIP_NO_INDEX": "1"}
        line = f"{AS_USER} bash -ec {shlex.quote(f'((EUID != 0)); {line}')}"
        return shell(line, self.source, builders_environment(self.folder) | variables)


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)


def installed_by(done):
    [line] = [line for line in done.stderr.splitlines() if line.startswith("APT root install")]
    return [word for word in line.split()[3:] if word[0].islower()]


def test_run_names_what_is_missing_before_it_asks_for_sudo(user):
    user.give_apt(missing=["gnuradio-dev", "libhwy-dev"])
    user.give_sudo()
    done = user.run("scripts/run")
    notice = done.stderr.partition("SUDO asks")[0]
    assert "gnuradio-dev libhwy-dev" in notice and "sudo" in notice and "cmake" not in notice
    assert installed_by(done) == ["gnuradio-dev", "libhwy-dev"]
    assert "APT alone" not in done.stderr
    assert done.returncode == 1 and done.stdout == ""


@pytest.mark.parametrize("sudo", [None, "exit 1"], ids=["no sudo", "sudo refuses"])
def test_run_gives_the_command_for_root_where_sudo_is_no_help(user, sudo):
    user.give_apt(missing=["libhwy-dev"])
    if sudo:
        user.give("sudo", sudo)
    done = user.run("scripts/run")
    assert done.returncode == 1 and "APT" not in done.stderr
    assert done.stderr.endswith("apt-get install --no-install-recommends libhwy-dev\n")


def test_run_installs_nothing_that_only_tests_need(user):
    for_tests = listed("packages-deb.txt", "packages-test.txt")
    user.give_apt(missing=listed("packages.txt") + for_tests)
    user.give_sudo()
    for_running = installed_by(user.run("scripts/run"))
    assert "gnuradio" in for_running
    assert not {"xvfb", "ccache", "python3-pytest", "doctest-dev", "file"} & set(for_running)
    assert installed_by(user.run("scripts/test")) == for_running + for_tests


def for_conda(group):
    listing = subprocess.check_output([ROOT / "scripts/install-needs", group, "--list"], text=True)
    return [entry.partition(">")[0] for entry in listing.split()]


def test_the_groups_of_condas_packages_are_those_of_the_environment_file():
    declared = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert for_conda("all") == [entry.partition(">")[0] for entry in declared]
    assert set(for_conda("run")) < set(for_conda("quick")) < set(for_conda("all"))
    assert "gnuradio-uhd" not in for_conda("run") and "pytest" in for_conda("quick")


def test_run_in_conda_adds_what_is_missing_there_and_calls_no_apt(user):
    user.give_apt(missing=listed("packages.txt"))
    user.give_sudo()
    # zlib-ng is not zlib.
    prefix = user.give_environment("zlib-ng", *set(for_conda("run")) - {"libhwy", "zlib"})
    words = ["install", "--prefix", prefix, "--override-channels", "--channel", "conda-forge"]
    words += ["libhwy", "zlib"]

    done = user.run("scripts/run", CONDA_PREFIX=prefix)
    assert done.returncode == 1 and shlex.split(done.stderr.splitlines()[-1]) == ["conda", *words]

    user.give("micromamba", 'printf "<%s>" "$@"; exit 1')
    done = user.run("scripts/run", CONDA_PREFIX=prefix)
    assert "".join(f"<{word}>" for word in words) in done.stderr
    assert done.returncode == 1 and done.stdout == ""
    assert "APT" not in done.stderr and "SUDO" not in done.stderr


def test_a_conda_environment_without_gnuradio_is_left_alone(user):
    user.give_apt(missing=["libhwy-dev"])
    user.give_sudo()
    done = user.run("scripts/run", CONDA_PREFIX=user.give_environment("python"))
    assert installed_by(done) == ["libhwy-dev"]


@pytest.mark.skipif(bool(CONDA), reason="it needs the system's own GNU Radio")
def test_run_without_apt_lists_what_is_needed_and_runs_the_link(user):
    """The checkout is another's, too, and pip has no index."""
    cache = user.folder / "cache"
    # Makes the build lie as deep below the source as any other, for ccache's sake.
    (user.source / "elsewhere").mkdir()
    cache.mkdir()
    name = succeeded(user.run('echo -n "gr-beamlink-$(cksum <<<"$PWD" | cut -d " " -f 1)"'))
    (cache / name).symlink_to(user.source / "elsewhere")
    user.source.chmod(0o555)
    try:
        done = user.run("scripts/run", XDG_CACHE_HOME=str(cache))
        again = user.run("scripts/run --version", XDG_CACHE_HOME=str(cache))
    finally:
        user.source.chmod(0o755)

    assert "2000 transmitted" in succeeded(done).replace(",", "")
    assert "no apt" in done.stderr and "Highway 1.0 or later" in done.stderr
    assert all(f"[Debian: {package}]" in done.stderr for package in listed("packages.txt"))
    assert (cache / name / "env/bin/beamlink").exists() and not (user.source / "build").exists()
    # Nothing has changed, so nothing is set up.
    assert succeeded(again).startswith("beamlink ") and again.stderr == ""
