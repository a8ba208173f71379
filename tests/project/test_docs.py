"""The manual's commands, snippets and links."""

import re
import shutil
import subprocess
import sys

import pytest
from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(tmp_path, page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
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
