"""The pytest fixture for users' own tests."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import beamlink, blocks
from gnuradio.beamlink.testing import emulated_link  # noqa: F401
from harness import ROOT, scenario


def test_the_example_passes_as_a_users_own_suite(tmp_path):
    (tmp_path / "test_mine.py").write_text((ROOT / "examples/test_with_a_link.py").read_text())
    output = subprocess.check_output([sys.executable, "-m", "pytest"], cwd=tmp_path, text=True)
    assert "4 passed" in output


def test_changes_go_on_top_of_the_scenario(emulated_link):  # noqa: F811
    data, report = emulated_link(b"hello", scenario(tx=2, rx=2), rx=3, snr_db=20)
    assert (data, report.nt, report.nr, report.snr_db) == (b"hello", 2, 3, 20)
    assert emulated_link(b"").data == b""
    with pytest.raises(beamlink.InputError, match="did you mean snr_db"):
        emulated_link(b"", snr_bd=3)
    with pytest.raises(beamlink.InputError, match="bytes, not str"):
        emulated_link("hello")


def test_a_users_blocks_are_in_the_path(emulated_link):  # noqa: F811
    def snr(**blocks):
        data, report = emulated_link(bytes(20_000), genie=True, snr_db=10, **blocks)
        assert data == bytes(20_000)
        return report.measured_snr_db

    halves = [blocks.multiply_const_cc(np.sqrt(0.5)) for _ in range(2)]
    assert snr() - snr(after_transmitter=halves) == pytest.approx(6, abs=1)
    cut = [blocks.multiply_const_cc(0)]
    data, report = emulated_link(b"x", before_receiver=cut, schedule={"patience": 1})
    assert data is None and "gave up" in report.error
