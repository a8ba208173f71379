"""Builds and runs tests/cpp under the address and undefined-behaviour sanitizers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT, lacking

BUILD = Path(sys.prefix).parent / "cpp"


def run(*words):
    done = subprocess.run(
        [*map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=3600,
    )
    assert done.returncode == 0, done.stdout[-8000:]


@pytest.fixture(scope="module")
def built():
    if not any(
        Path(prefix, "include/doctest").is_dir()
        for prefix in (sys.base_prefix, "/usr", "/usr/local")
    ):
        lacking("doctest is not installed")
    werror = os.environ.get("BEAMLINK_WERROR") or "OFF"
    # The cache holds absolute paths, and the checkout may have moved. The objects are kept.
    (BUILD / "CMakeCache.txt").unlink(missing_ok=True)
    run("cmake", "-S", ROOT / "tests/cpp", "-B", BUILD, "-GNinja", f"-DBEAMLINK_WERROR={werror}")
    run("cmake", "--build", BUILD, "--parallel", len(os.sched_getaffinity(0)))
    return BUILD


def test_the_kernels(built):
    run(built / "test_kernels")


def test_the_blocks_and_their_fuzz_targets(built):
    run(built / "test_blocks")
