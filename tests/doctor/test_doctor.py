"""beamlink doctor, on a copy of the installation that is really broken, one way at a time.

All runs in a network namespace. Where the mend needs no root and no build, it is run too.
"""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.doctor import asking, packages
from harness import assert_refused, command
from machine import CONDA, PYTHON, Machine, download

GNURADIO = Path(find_spec("gnuradio").origin).parent
SITE = Path(beamlink.__file__).parents[2].relative_to(sys.prefix)


class Copy:
    """The checkout's installation, in a venv of its own."""

    def __init__(self, folder):
        self.prefix = folder / "venv"
        venv = [PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", self.prefix]
        subprocess.run(venv, check=True)
        for part in ("lib", "share"):
            shutil.copytree(
                Path(sys.prefix, part),
                self.prefix / part,
                symlinks=True,
                dirs_exist_ok=True,
                ignore=shutil.ignore_patterns("*mypy*", "ruff*"),
            )
        for name in ("beamlink", "grcc"):
            program = Path(shutil.copy(Path(sys.prefix, "bin", name), self.prefix / "bin"))
            body = program.read_text().partition("\n")[2]
            program.write_text(f"#!{self.prefix}/bin/python3\n{body}")
        self.site = self.prefix / SITE
        self.package = self.site / "gnuradio/beamlink"
        [self.native] = self.package.glob("_native.*")
        self.machine = Machine(folder, folder)

    def run(self, line, set_up="true"):
        return self.machine.run(f". {self.prefix}/bin/activate; {set_up}\n{line}")

    def examine(self, set_up="true", options="--quick"):
        """The checks. Whatever is wrong, the report is whole and the status agrees with it."""
        done = self.run(f"{self.prefix}/bin/beamlink doctor --json {options}", set_up)
        assert "Traceback" not in done.stderr, done.stderr
        report = json.loads(done.stdout)
        checks = report["checks"]
        assert report["ok"] == (not having("fault", checks))
        assert done.returncode == (0 if report["ok"] else 1)
        for check in checks.values():
            assert bool(check["mend"]) == (check["status"] in ("fault", "warning"))
            if check["mend"]:
                subprocess.run(["bash", "-nc", check["mend"]], check=True)
        return checks

    def assert_mended(self, check, set_up="true"):
        checks = self.examine(f"{set_up}; {{ {check['mend']}\n}} >&2")
        assert not having("fault", checks) | having("warning", checks) - {"sigmf"}, checks


def having(status, checks):
    return {name for name, check in checks.items() if check["status"] == status}


def assert_installs(check, debian, conda):
    expected = f" install --prefix {CONDA} --override-channels --channel conda-forge {conda}"
    first = check["mend"].partition(" && ")[0]
    assert first.endswith(expected) if CONDA else first == f"sudo apt-get install {debian}"


def runtime_library():
    [binding] = GNURADIO.glob("gr/gr_python.*.so")
    return Path(subprocess.getoutput(f"ldd {binding} | grep -o '/.*libgnuradio-runtime[^ ]*'"))


def hide(*folders):
    return "; ".join(f"mount -t tmpfs none {folder}" for folder in folders)


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


def test_a_sound_installation_passes(copy):
    checks = copy.examine(options="")
    assert having("ok", checks) | {"sigmf"} == set(checks) - {"radios"}
    assert np.__version__ in checks["numpy"]["detail"]
    assert "M symbols a second" in checks["speed"]["detail"]
    assert checks["vector_form"]["detail"].startswith(beamlink.vector_forms()[0])


def test_the_table_gives_each_mend_under_its_fault(copy):
    done = copy.run("BEAMLINK_VECTOR_FORM=$'\\e[2J' beamlink doctor")
    lines = [line.split() for line in done.stdout.splitlines()]
    [place] = [i for i, words in enumerate(lines) if "FAULT" in words]
    assert lines[place][:2] == ["SIMD", "target"] and "\x1b" not in done.stdout
    assert lines[place + 1] == ["run", "unset", "BEAMLINK_VECTOR_FORM"]
    assert done.returncode == 1 and done.stderr.startswith(
        "beamlink: these checks failed: SIMD target."
    )


def test_a_bad_option_is_refused():
    assert_refused(command("doctor", "--find"), "--find")


def test_the_packages_own_entry_point_has_the_doctor_too(copy):
    line = "python -c 'from gnuradio.beamlink.cli import main; exit(main())' doctor --json --quick"
    assert json.loads(copy.run(line).stdout)["version"] == beamlink.__version__


@pytest.mark.skipif(len(beamlink.vector_forms()) == 1, reason="this CPU has one form")
def test_a_slow_vector_form_is_a_warning(copy):
    check = copy.examine("export BEAMLINK_VECTOR_FORM=plain")["vector_form"]
    assert check["status"] == "warning" and check["mend"] == "unset BEAMLINK_VECTOR_FORM"


def test_no_gnuradio_at_all(copy):
    systems = Path("/usr/lib/python3/dist-packages/gnuradio")
    checks = copy.examine(hide(*filter(Path.exists, {GNURADIO, systems})))
    assert having("fault", checks) == {"interpreter"}
    assert_installs(checks["interpreter"], "gnuradio", "gnuradio-core")


def test_without_apt_or_conda_the_package_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    mend = packages.install("gtk3")
    assert "gir1.2-gtk-3.0" in mend and "apt-get" not in mend
    assert subprocess.check_output(["/bin/sh", "-c", f"{mend} && echo next"]) == b"next\n"


def test_another_pythons_gnuradio_on_pythonpath(copy, tmp_path):
    """Its native module is named for that Python, so this one does not find it."""
    for part in ("__init__.py", "gr/__init__.py"):
        (tmp_path / "other/gnuradio" / part).parent.mkdir(parents=True)
        shutil.copy(GNURADIO / part, tmp_path / "other/gnuradio" / part)
    set_up = f"export PYTHONPATH={tmp_path}/other"
    check = copy.examine(set_up)["interpreter"]
    assert f"behind another, in {tmp_path}/other" in check["detail"]
    copy.assert_mended(check, set_up)


def test_a_module_built_for_another_gnuradio(copy):
    name = b"libgnuradio-runtime.so.3."
    copy.native.write_bytes(copy.native.read_bytes().replace(name + b"10", name + b"11"))
    checks = copy.examine()
    assert having("fault", checks) == {"gnuradio", "module"}
    assert "built for GNU Radio 3.11." in checks["gnuradio"]["detail"]


def test_another_gnuradios_programs_and_libraries(copy, tmp_path):
    for folder in ("bin", "lib"):
        (tmp_path / "other" / folder).mkdir(parents=True)
    shutil.copy(shutil.which("gnuradio-config-info"), tmp_path / "other/bin")
    check = copy.examine(f"PATH={tmp_path}/other/bin:$PATH")["gnuradio"]
    assert check["status"] == "warning" and f"another, in {tmp_path}/other" in check["detail"]

    shutil.copy(runtime_library(), tmp_path / "other/lib")
    check = copy.examine(f"export LD_LIBRARY_PATH={tmp_path}/other/lib")["gnuradio"]
    # conda's libraries name their own folder, which goes first.
    assert check["mend"] == (None if CONDA else "unset LD_LIBRARY_PATH")


def test_a_python_other_than_gnuradios(copy, tmp_path):
    """As pyenv's is: a Python at its own prefix, which does not look in the system's packages."""
    library = Path(subprocess.__file__).parent
    (tmp_path / "other/bin").mkdir(parents=True)
    (tmp_path / "other/lib" / library.name).mkdir(parents=True)
    for part in library.iterdir():
        if part.name != "site-packages":
            (tmp_path / "other/lib" / library.name / part.name).symlink_to(part)
    for part in library.parent.glob("*.so*") if CONDA else []:
        (tmp_path / "other/lib" / part.name).symlink_to(part)
    other = shutil.copy(PYTHON, tmp_path / "other/bin/python3")
    done = copy.run(f"{other} {copy.prefix}/bin/beamlink doctor --json --quick")
    check = json.loads(done.stdout)["checks"]["interpreter"]
    assert check["status"] == "fault" and f"{other} " in check["detail"]
    assert "-m venv --system-site-packages" in check["mend"] and str(other) not in check["mend"]

    check = copy.examine(f"PATH={tmp_path}/other/bin:$PATH")["python_path"]
    assert check["status"] == "warning" and str(other) in check["detail"]


def test_gnuradio_with_a_library_missing(copy):
    checks = copy.examine(f"mount --bind /dev/null {runtime_library().resolve()}")
    assert having("fault", checks) == {"interpreter"}
    assert "libgnuradio-runtime" in checks["interpreter"]["detail"]
    assert "-reinstall" in checks["interpreter"]["mend"]


@pytest.mark.skipif(not np.__version__.startswith("1."), reason="GNU Radio is on NumPy 2 here")
def test_numpy_2_from_pip(copy, tmp_path):
    [wheel] = download(tmp_path / "index", "--no-deps", "numpy>=2").glob("*.whl")
    assert copy.run(f"python -m pip install --no-compile {wheel}").returncode == 0
    check = copy.examine()["numpy"]
    assert check["status"] == "fault" and np.__version__ in check["detail"]
    copy.assert_mended(check)


@pytest.mark.skipif(not CONDA, reason="only conda notes which NumPy GNU Radio was built for")
@pytest.mark.parametrize("version", ["1.16.6", "3.0.0"])
def test_a_numpy_outside_condas_range(copy, version):
    (copy.site / "numpy").mkdir()
    (copy.site / "numpy/__init__.py").write_text(f"__version__ = {version!r}")
    check = copy.examine()["numpy"]
    assert check["status"] == "fault" and "built for numpy >=" in check["detail"]
    assert check["mend"].endswith("uninstall --yes numpy")


def test_a_broken_library_on_pythonpath_and_a_missing_one(copy, tmp_path):
    (tmp_path / "stray/scipy").mkdir(parents=True)
    (tmp_path / "stray/scipy/__init__.py").write_text("raise ImportError('built for another')")
    set_up = f"export PYTHONPATH={tmp_path}/stray:/nowhere"
    check = copy.examine(set_up)["libraries"]
    assert "scipy: built for another" in check["detail"]
    assert check["mend"] == "export PYTHONPATH=/nowhere"

    set_up = hide(Path(find_spec("tqdm").origin).parent)
    assert_installs(copy.examine(set_up)["libraries"], "python3-tqdm", "tqdm")
    done = copy.run("beamlink link", set_up)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "doctor" in done.stderr


def test_another_pybind11(copy):
    """All that tells one pybind11 from another is the key under which it keeps its types."""
    key = b"__pybind11_internals_v"
    code = copy.native.read_bytes()
    at = code.index(key) + len(key)
    copy.native.write_bytes(code.replace(code[at - len(key) : at + 1], key + b"0"))
    checks = copy.examine()
    assert having("fault", checks) == {"pybind11", "module"}
    assert "unknown base type" in checks["module"]["detail"]
    assert checks["module"]["mend"] == checks["pybind11"]["mend"]
    assert_installs(checks["pybind11"], "pybind11-dev", "pybind11")


def test_a_native_module_that_crashes_python(copy):
    copy.native.write_bytes(copy.native.read_bytes()[:20_000])
    checks = copy.examine()
    assert having("fault", checks) == {"module"} and "crashed" in checks["module"]["detail"]
    assert f"-DCMAKE_INSTALL_PREFIX={copy.prefix}" in checks["module"]["mend"]
    assert {"uhd", "qt", "grc"} <= having("ok", checks)


def test_a_missing_shared_library(copy):
    for library in copy.prefix.glob("lib*/libgnuradio-beamlink*"):
        library.unlink(missing_ok=True)
    assert "libgnuradio-beamlink" in copy.examine()["module"]["detail"]
    done = copy.run("beamlink link")
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "libgnuradio-beamlink" in done.stderr and "beamlink doctor" in done.stderr


def test_an_import_that_hangs_is_blamed_and_the_rest_is_still_asked(tmp_path, monkeypatch):
    (tmp_path / "stuck.py").write_text("import time; time.sleep(1000)")
    real_run, patience = subprocess.run, iter([0.5, 600])
    monkeypatch.setattr(
        subprocess, "run", lambda *a, **k: real_run(*a, **k | {"timeout": next(patience)})
    )
    answers = asking.ask(PYTHON, ["load stuck", "load json"], {"PYTHONPATH": str(tmp_path)})
    assert "hung" in answers["load stuck"]["error"]
    assert answers["load json"] == {"version": json.__version__}


@pytest.mark.parametrize("starter", [True, False], ids=["by PATH", "by GRC_BLOCKS_PATH"])
def test_blocks_where_grc_does_not_look(copy, starter):
    if not starter:
        (copy.prefix / "bin/grcc").unlink()
    set_up = "deactivate" if starter else "true"
    checks = copy.examine(set_up)
    assert having("fault", checks) == {"grc"}
    assert ("GRC_BLOCKS_PATH" in checks["grc"]["mend"]) != starter
    copy.assert_mended(checks["grc"], set_up)


def test_old_blocks_that_grc_prefers(copy, tmp_path):
    shutil.copytree(copy.prefix / "share/gnuradio/grc/blocks", tmp_path / "old blocks")
    (tmp_path / ".gnuradio").mkdir()
    (tmp_path / ".gnuradio/config.conf").write_text(
        f"[grc]\nlocal_blocks_path = {tmp_path}/old blocks\n"
    )
    check = copy.examine()["grc"]
    assert check["status"] == "fault" and "old blocks" in check["detail"]
    copy.assert_mended(check)


def test_another_copy_that_python_prefers(copy, tmp_path):
    (tmp_path / "old/gnuradio/beamlink").mkdir(parents=True)
    (tmp_path / "old/gnuradio/beamlink/__init__.py").touch()
    set_up = f"export PYTHONPATH={tmp_path}/old"
    checks = copy.examine(set_up)
    assert having("fault", checks) == {"python_path"}
    assert checks["python_path"]["mend"] == "unset PYTHONPATH"
    # The command itself keeps to its own.
    assert beamlink.__version__ in copy.run("beamlink --version", set_up).stdout


def test_optional_parts_that_are_missing_are_warnings(copy):
    shutil.rmtree(copy.site / "sigmf", ignore_errors=True)
    shutil.rmtree(copy.package / "uhd_modules")
    shutil.rmtree(copy.prefix / "share/gnuradio/examples")
    checks = copy.examine(hide(Path(find_spec("pyqtgraph").origin).parent))
    assert having("warning", checks) == {"sigmf", "uhd", "qt", "examples"}
    assert not having("fault", checks)
    assert_installs(checks["uhd"], "libuhd-dev", "uhd")
    assert_installs(checks["qt"], "python3-pyqtgraph", "pyqtgraph")
    assert checks["sigmf"]["mend"].endswith(f"install 'sigmf>=1.14' numpy=={np.__version__}")


def test_no_gtk(copy):
    checks = copy.examine(
        hide(
            *Path(sys.base_prefix, "lib").glob(
                "girepository-1.0" if CONDA else "*/girepository-1.0"
            )
        )
    )
    assert checks["grc"]["status"] == "warning"
    assert_installs(checks["grc"], "gir1.2-gtk-3.0", "gtk3")


def test_no_uhd(copy):
    checks = copy.examine(hide(GNURADIO / "uhd"), "--find-radios type=beamlink_soft")
    assert checks["uhd"]["status"] == "warning" and checks["radios"]["status"] == "skipped"


RADIOS_ON_THE_BENCH = """
import sys
if "uhd" in sys.argv:
    from gnuradio import beamlink, uhd
    from gnuradio.beamlink.radios.usrp.soft import SoftAir
    air = SoftAir(beamlink.paper_channel(1, tx=2, rx=2, seed=1), 1e6)

    def find(address, real=uhd.find):
        open("searched", "w").close()
        return real(address)

    uhd.find = find
    open("ready", "w").close()
"""


def test_radios_are_searched_for_only_when_asked(copy, tmp_path):
    search = "--find-radios type=beamlink_soft"
    check = copy.examine(options=search)["radios"]
    assert check["status"] == "fault" and "uhd_find_devices" in check["mend"]

    (tmp_path / "bench").mkdir()
    (tmp_path / "bench/sitecustomize.py").write_text(RADIOS_ON_THE_BENCH)
    set_up = f"export PYTHONPATH={tmp_path}/bench"
    assert copy.examine(set_up)["radios"]["status"] == "skipped"
    assert (tmp_path / "ready").exists() and not (tmp_path / "searched").exists()
    check = copy.examine(set_up, search)["radios"]
    assert (tmp_path / "searched").exists()
    assert check["status"] == "ok" and "serial=a" in check["detail"]
