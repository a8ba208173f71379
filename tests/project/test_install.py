"""Each way of installing, tried as docs/install.md gives it, and then used far from the source."""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from gnuradio import beamlink
from harness import ROOT
from machine import (
    CONDA,
    PYTHON,
    Machine,
    builders_environment,
    copy_source,
    download,
    need,
    shell,
    succeeded,
)


def declared(key):
    """A value of pyproject.toml. Python 3.10 has no tomllib."""
    line = re.search(f"^{key} = (.*)", (ROOT / "pyproject.toml").read_text(), re.M)
    return ast.literal_eval(line[1])


FIND_SOFT_USRP = """
from gnuradio import beamlink, uhd
from gnuradio.beamlink.radios.usrp.soft import SoftAir
air = SoftAir(beamlink.paper_channel(1, tx=2, rx=2, seed=1), 1e6)
found = [device.to_string() for device in uhd.find(uhd.device_addr("type=beamlink_soft"))]
print(beamlink.__file__, *sorted(text.partition("serial=")[2][:1] for text in found))
"""


class Workshop:
    """A copy of the source, where things are built. No Machine of its making can see it."""

    def __init__(self, folder, home):
        self.folder, self.home = folder, home
        self.source = copy_source(folder / "gr-beamlink")

    def run(self, line, **variables):
        return shell(line, self.source, builders_environment(self.folder) | variables)

    def output(self, line, **variables):
        return succeeded(self.run(line, **variables))

    def machine(self, folder, **options):
        return Machine(folder, self.home, [self.folder], **options)


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    # One home for all, as GRC takes seconds to fill its cache there.
    return Workshop(tmp_path_factory.mktemp("workshop"), tmp_path_factory.mktemp("home"))


def assert_works(machine, prefix, set_up="true"):
    """`set_up` is all that the manual has the user type first."""

    def output(line):
        return machine.output(f"{set_up}; {line}")

    assert output(f"ls -A {shlex.quote(str(ROOT))}") == ""
    examples = shlex.quote(f"{prefix}/share/gnuradio/examples/beamlink")
    line = f"beamlink link {examples}/scenarios/fast_fading.yaml --method mpg --frames 20 --json"
    report = json.loads(output(line))
    assert report["frames"] == 20 and report["bytes_delivered"] > 0
    assert report["version"] == declared("version")

    # grcc fails on a block that it does not know, and on a variable that it cannot work out.
    compiled = output(f"rm -rf made; grcc -o made {examples}/ievd_blocks.grc >&2; cat made/*.py")
    assert "beamlink.zp_transmitter(" in compiled

    package, *serials = output(f"python3 -c {shlex.quote(FIND_SOFT_USRP)}").rsplit(maxsplit=2)
    assert package.startswith(f"{prefix}/lib") and serials == ["a", "b"]

    checks = json.loads(output("beamlink doctor --json --quick"))["checks"]
    unwell = {name for name, check in checks.items() if check["status"] != "ok"}
    assert unwell <= {"radios", "sigmf", "speed"}, checks
    assert checks["examples"]["detail"] == f"{prefix}/share/gnuradio/examples/beamlink"


def left_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


# cmake --install


@pytest.fixture(scope="module")
def cmake_build(workshop):
    workshop.output("cmake -S . -B build/system && cmake --build build/system --parallel 2")
    return workshop.source / "build/system"


@pytest.fixture
def prefix(workshop, cmake_build, tmp_path):
    prefix = tmp_path / "my préfix [1]"
    workshop.output(f"cmake --install build/system --prefix {shlex.quote(str(prefix))}")
    return prefix


def test_cmake_installs_to_any_prefix_and_uninstalls(workshop, prefix, tmp_path):
    machine = workshop.machine(tmp_path)
    [packages] = prefix.glob("lib/python3*/*-packages")
    path = f"export PATH={shlex.quote(str(prefix))}/bin:$PATH"
    # The command and GRC need no more than PATH.
    done = machine.run(f"{path}; beamlink doctor --json --quick")
    checks = json.loads(succeeded(done))["checks"]
    assert checks["grc"]["status"] == "ok"
    assert str(packages) in checks["python_path"]["mend"]
    assert_works(machine, prefix, f"{path}; {checks['python_path']['mend']}")

    assert any(prefix.rglob("*.pyc"))
    mine = prefix / "share/gnuradio/grc/blocks/mine.block.yml"
    mine.touch()
    workshop.output("cmake --build build/system --target uninstall")
    assert [path for path in prefix.rglob("*") if not path.is_dir()] == [mine]
    assert not [name for name in left_in(prefix) if "beamlink" in name]
    assert "Nothing from this build tree is installed" in (
        workshop.run("cmake --build build/system --target uninstall 2>&1").stdout
    )


@pytest.mark.skipif(bool(CONDA), reason="conda's Python does not look in /usr/local")
def test_cmake_installs_for_the_whole_system(workshop, cmake_build, tmp_path):
    machine = workshop.machine(tmp_path, as_root=True)
    machine.output(f"cmake --install {cmake_build}", hide=False)
    assert "/usr/local/bin/grcc" not in machine.added()
    assert_works(machine, "/usr/local")
    machine.output("cmake -P /usr/local/share/gr-beamlink/uninstall.cmake")
    assert not [name for name in machine.added("usr/local") if re.search("beamlink|gnuradio", name)]


def test_cmake_stages_under_destdir_and_spares_another_grcc(workshop, cmake_build, tmp_path):
    theirs = tmp_path / "opt/radio/bin/grcc"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("another's")
    workshop.output("cmake --install build/system --prefix /opt/radio", DESTDIR=str(tmp_path))
    assert (tmp_path / "opt/radio/bin/gnuradio-companion").exists()
    workshop.output("cmake --build build/system --target uninstall", DESTDIR=str(tmp_path))
    assert [path for path in tmp_path.rglob("*") if not path.is_dir()] == [theirs]
    assert theirs.read_text() == "another's"


def test_another_module_finds_the_package_and_uses_its_blocks(workshop, prefix, tmp_path):
    moved = prefix.rename(tmp_path / "moved")
    shutil.copytree(ROOT / "tests/downstream", tmp_path / "downstream")
    machine = workshop.machine(tmp_path)
    machine.output(
        f"cd {tmp_path}; cmake -S downstream -B build -DCMAKE_PREFIX_PATH={moved};"
        "cmake --build build"
    )
    received = np.array(machine.output(f"{tmp_path}/build/downstream").split(), float).view(complex)
    # A gain of 0.5, times 4 and 2 elements in phase, 3 samples late.
    np.testing.assert_allclose(received, [0, 0, 0, 4, 0, 0], atol=1e-5)


def test_cmake_names_what_is_missing(workshop, tmp_path):
    done = workshop.run(f"cmake -S . -B {tmp_path}/a -DCMAKE_DISABLE_FIND_PACKAGE_hwy=ON")
    assert done.returncode and "hwy 1.0 was not found" in done.stderr
    assert "scripts/install-needs run" in done.stderr
    workshop.output(f"{PYTHON} -m venv --without-pip {tmp_path}/bare")
    done = workshop.run(
        f"cmake -S . -B {tmp_path}/b -DPYTHON_EXECUTABLE={tmp_path}/bare/bin/python"
    )
    assert done.returncode and "No module named 'gnuradio'" in done.stderr


# pip


@pytest.fixture(scope="module")
def pip(workshop):
    """pip's settings: an index that has the build's tools, and a NumPy that must not be taken."""
    index = download(workshop.folder / "index", *declared("requires"))
    with zipfile.ZipFile(index / "numpy-99.0-py3-none-any.whl", "w") as wheel:
        info = "numpy-99.0.dist-info"
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: numpy\nVersion: 99.0\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(index), "SKBUILD_BUILD_DIR": "build/wheel"}


@pytest.fixture(scope="module")
def wheel(workshop, pip):
    workshop.output(f"{PYTHON} -m pip wheel --no-deps --wheel-dir dist .", **pip)
    [wheel] = workshop.source.glob("dist/*.whl")
    return wheel


def make_venv(workshop, folder, option="--system-site-packages"):
    # The system's pip serves, and saves the seconds that a venv's own takes to unpack.
    workshop.output(f"{PYTHON} -m venv --without-pip {option} {folder}")
    return folder


def test_the_wheel_holds_the_package_and_nothing_of_gnuradios(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    code = {name for name in names if not name.startswith("gr_beamlink-")}
    assert all(name.startswith("gnuradio/beamlink/") for name in code)
    source = ROOT / "python"
    modules = {f"gnuradio/{path.relative_to(source)}" for path in source.rglob("*.py")}
    assert {name for name in code if name.endswith(".py")} == modules


def test_pip_installs_the_wheel_in_a_venv_and_uninstalls(workshop, pip, wheel, tmp_path):
    venv = make_venv(workshop, tmp_path / "venv")
    before = {path for path in venv.rglob("*") if not path.is_dir()}
    eagerly = "--upgrade --upgrade-strategy eager"
    workshop.output(f"{venv}/bin/python -m pip install {eagerly} {wheel}", **pip)
    assert not any(venv.rglob("numpy*"))
    machine = workshop.machine(tmp_path)
    assert_works(machine, venv, f". {venv}/bin/activate")

    machine.output(f"{venv}/bin/python -m pip uninstall --yes gr-beamlink")
    # An eager upgrade may also take Matplotlib's `packaging`, which the index has for the build.
    left = {path for path in venv.rglob("*") if not path.is_dir() and "/packaging" not in str(path)}
    assert left == before


def test_pip_installs_the_wheel_for_one_user(workshop, pip, wheel, tmp_path):
    base = tmp_path / "local"
    line = f"{PYTHON} -m pip install --user --break-system-packages {wheel}"
    workshop.output(line, PYTHONUSERBASE=str(base), **pip)
    set_up = f"export PYTHONUSERBASE={base} PATH={base}/bin:$PATH"
    checks = json.loads(
        workshop.machine(tmp_path).output(f"{set_up}; beamlink doctor --json --quick")
    )
    assert {checks["checks"][name]["status"] for name in ("module", "grc", "python_path")} == {"ok"}


def test_a_venv_without_gnuradio_says_so_and_is_mended(workshop, pip, wheel, tmp_path):
    venv = make_venv(workshop, tmp_path / "venv", option="")
    workshop.output(f"{PYTHON} -m pip --python {venv}/bin/python install --no-deps {wheel}", **pip)
    machine = workshop.machine(tmp_path)
    active = f". {venv}/bin/activate"

    done = machine.run(f"{active}; beamlink link")
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1
    for said in (done, machine.run(f"{active}; python -c 'from gnuradio import beamlink'")):
        assert "has no GNU Radio" in said.stderr and "--system-site-packages" in said.stderr

    done = machine.run(f"{active}; beamlink doctor --json --quick")
    mend = json.loads(done.stdout)["checks"]["interpreter"]["mend"]
    assert done.returncode == 1
    assert beamlink.__version__ in machine.output(f"{active}; {mend}; beamlink --version")


def test_pip_installs_from_a_git_url(workshop, pip, tmp_path):
    repository = copy_source(workshop.folder / "repository")
    git = f"git -C {repository} -c user.name=test -c user.email= -c commit.gpgsign=false"
    workshop.output(f"{git} init; {git} add --all; {git} commit --no-verify --message Source")
    venv = make_venv(workshop, tmp_path / "venv")
    workshop.output(f"{venv}/bin/python -m pip install git+{repository.as_uri()}", **pip)
    assert_works(workshop.machine(tmp_path), venv, f". {venv}/bin/activate")


def test_pip_says_so_where_no_python_has_gnuradio(workshop, pip, tmp_path):
    venv = make_venv(workshop, tmp_path / "venv")
    machine = Machine(tmp_path, workshop.home)
    gnuradio = Path(find_spec("gnuradio").origin).parent
    settings = shlex.join(f"{key}={value}" for key, value in pip.items())
    done = machine.run(
        f"for each in {gnuradio} /usr/lib/python3/dist-packages/gnuradio; do"
        ' [ ! -d "$each" ] || mount -t tmpfs none "$each"; done;'
        f"env {settings} {venv}/bin/python -m pip install {workshop.source}"
    )
    assert done.returncode and "no Python here imports GNU Radio" in done.stderr


# The Debian package


@pytest.fixture(scope="module")
def deb(workshop):
    if CONDA:
        pytest.skip("the Debian package is of Debian's GNU Radio, not conda's")
    need("dpkg", "dpkg-shlibdeps", "file")
    return Path(workshop.output("scripts/build-deb").strip())


def field(deb, name):
    return subprocess.check_output(["dpkg-deb", "--field", deb, name], text=True).strip()


def owners(files):
    """The packages that own these, under whichever of /lib and /usr/lib dpkg has them."""
    found = set()
    for file in files:
        spellings = {str(file), str(file).removeprefix("/usr"), f"/usr{file}"}
        lines = subprocess.run(["dpkg", "-S", *spellings], capture_output=True, text=True).stdout
        assert lines, f"no package owns {file}"
        found.add(lines.split(":")[0])
    return found


def test_the_deb_depends_on_all_that_it_links_and_imports(deb, tmp_path):
    subprocess.run(["dpkg-deb", "--extract", deb, tmp_path], check=True)
    # Debian's libspdlog is asked for by a name that also says which fmt it was built with.
    depends = {
        re.sub(r"-fmt\d+$", "", entry.split()[0]) for entry in field(deb, "Depends").split(",")
    }
    assert not [name for name in depends if re.search("-dev$|beamlink", name)]

    libraries = set()
    for binary in tmp_path.rglob("*.so"):
        direct = re.findall(r"NEEDED +(\S+)", subprocess.getoutput(f"objdump -p {binary}"))
        places = dict(re.findall(r"(\S+) => (\S+)", subprocess.getoutput(f"ldd {binary}")))
        libraries |= {places[name] for name in direct if not re.search("beamlink|^ld-", name)}
    assert len(libraries) > 5 and owners(libraries) <= depends

    imported = set()
    for module in (tmp_path / "usr/lib").rglob("*.py"):
        for node in ast.walk(ast.parse(module.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    # Debian lacks sigmf, which brings jsonschema. Clusters, HDF5 and the fixture are suggested.
    imported -= {*sys.stdlib_module_names, "sigmf", "jsonschema", "distributed", "h5py", "pytest"}
    imported.remove("typing_extensions")  # for type checkers alone
    assert "scipy" in imported and owners(find_spec(name).origin for name in imported) <= depends


def test_the_deb_installs_and_leaves_nothing_when_removed(workshop, deb, tmp_path):
    assert field(deb, "Maintainer") == "The gr-beamlink project"
    machine = workshop.machine(tmp_path, as_root=True)
    # Other packages' triggers, such as the index of manual pages, are not on trial.
    machine.output(f"dpkg --no-triggers --install {shutil.copy(deb, tmp_path)}")
    assert machine.output("dpkg --verify gr-beamlink | grep -v /usr/share/doc/ || true") == ""
    assert_works(machine, "/usr")

    machine.output("dpkg --no-triggers --purge gr-beamlink")
    # Python may have compiled others' modules as they were used.
    left = machine.added("usr") + machine.added("etc")
    assert [name for name in left if "beamlink" in name or "__pycache__" not in name] == []
    assert "beamlink" not in machine.output("ldconfig -p")
    assert not Path("/usr/bin/beamlink").exists()
