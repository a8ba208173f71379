"""Holds pip to the NumPy that GNU Radio runs on. scikit-build-core calls this for a wheel.

Left free, pip fetches NumPy 2 for the sake of a new SciPy, and GNU Radio 3.10.5 breaks.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_FIND_PYTHON = Path(__file__).resolve().parents[1] / "scripts" / "find-python"
_VERSIONS = "import sys, numpy; print('%d.%d' % sys.version_info[:2], numpy.__version__)"


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    environment = dict(os.environ)
    # pip hides the system's packages, and so GNU Radio, from an isolated build.
    if "pip-build-env" in environment.get("PYTHONPATH", ""):
        del environment["PYTHONPATH"]

    def output(*command: str | Path) -> str:
        done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
        return done.stdout.strip()

    python = output("bash", _FIND_PYTHON, sys.executable)
    if not python:
        sys.exit(
            "gr-beamlink: no Python here imports GNU Radio, which pip cannot supply. Activate a conda "
            "environment that has it, or run `scripts/install-needs run` in the source. If only "
            "PYTHONPATH leads to your GNU Radio, give pip --no-build-isolation."
        )
    its_version, numpy = output(python, "-c", _VERSIONS).split()
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    if its_version != version:
        sys.exit(
            f"gr-beamlink: pip runs on Python {version}, but GNU Radio on {its_version}. Use the "
            f"pip of a venv made by `{python} -m venv --system-site-packages FOLDER`."
        )
    major, minor, *_ = numpy.split(".")
    return {"dependencies": [f"numpy=={major}.{minor}.*"]}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    """A source archive may be built on another machine, with another NumPy."""
    return {"dependencies": True}
