"""The package's shape: its order of imports is that of docs/architecture.md, with no circle."""

import ast
import graphlib
import re

import pytest
from harness import ROOT

SOURCE = ROOT / "python/beamlink"
LISTED = re.findall(r"^\| `([\w/]+)/`", (ROOT / "docs/architecture.md").read_text(), re.M)
ORDER = [name.split("/")[2] for name in LISTED if name.startswith("python/beamlink/")]


def imports_of(source):
    """For each module, all that it imports, wherever in the file the import stands."""
    files = {}
    for path in source.rglob("*.py"):
        parts = path.relative_to(source).with_suffix("").parts
        files[".".join(part for part in parts if part != "__init__")] = path
    graph = {}
    for name, path in files.items():
        package, found = path.relative_to(source).parts[:-1], graph.setdefault(name, set())
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {f"/{alias.name}" for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found.add(f"/{node.module}")
            elif isinstance(node, ast.ImportFrom):
                base = [*package[: len(package) - node.level + 1], *filter(None, [node.module])]
                for alias in node.names:
                    whole = ".".join([*base, alias.name])
                    found.add(whole if whole in files or not base else ".".join(base))
    return graph


GRAPH = imports_of(SOURCE)


def test_the_architecture_page_lists_every_folder():
    assert set(ORDER) == {p.name for p in SOURCE.iterdir() if any(p.glob("*.[pc][yc]"))}


def test_packages_import_only_those_above_them():
    for module, imported in GRAPH.items():
        if (package := module.partition(".")[0]) in ORDER:
            below = set(ORDER[ORDER.index(package) + 1 :])
            assert not below & {name.partition(".")[0] for name in imported}, module


def test_no_files_import_each_other_in_a_circle(tmp_path):
    graphlib.TopologicalSorter(GRAPH).prepare()
    (tmp_path / "one.py").write_text("def late():\n    from . import other")
    (tmp_path / "other.py").write_text("from .one import late")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports_of(tmp_path)).prepare()


def test_the_mac_imports_neither_gnu_radio_nor_channels():
    mac = {name: imported for name, imported in GRAPH.items() if name.startswith("mac.")}
    assert len(mac) > 10
    for module, imported in mac.items():
        roots = {name.partition(".")[0] for name in imported}
        assert not roots & {"/gnuradio", "/pmt", "channels"}, module
