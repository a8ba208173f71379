"""The manual's commands, snippets and links."""

import re
import runpy
import shutil
import subprocess
import sys

import pytest
from harness import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# test_tutorials.py runs the rest.
RUN_HERE = [page for page in PAGES if not page.name.startswith("tutorial-")]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_generated_pages_are_current():
    generator = runpy.run_path(str(ROOT / "docs/generate.py"))
    stale = [path.name for path, text in generator["pages"]().items() if path.read_text() != text]
    assert not stale, f"{' and '.join(stale)} must be written again: run `{generator['COMMAND']}`"


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", PAGES[0].read_text()))
    assert {str(page.relative_to(ROOT)) for page in PAGES[1:]} <= linked


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_the_files_named_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
    named = r"`((?:benchmarks|docs|lib|python|scripts|tests)/[\w./-]+)[` ]"
    assert [
        name for name in re.findall(named, page.read_text()) if not (ROOT / name).exists()
    ] == []


@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.name)
def test_a_page_runs(tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name in ("README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    for snippet in fenced(page, "python"):
        subprocess.run([sys.executable, "-c", snippet], check=True, cwd=tmp_path)
    for line in "".join(fenced(page, "sh")).splitlines():
        line = line.replace("scripts/run ", "beamlink ").replace("/tmp/", "out-")
        # The window and the study of the paper have tests of their own.
        if re.match(r"beamlink (?!paper|gui)\w", line):
            subprocess.run(line, shell=True, check=True, cwd=tmp_path)
