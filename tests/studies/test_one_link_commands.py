"""The commands that have one link, or no MAC, say so when they are given users or streams."""

import pytest
from samples import in_process


@pytest.mark.parametrize("words", ["compare", "calibrate", "link --station b"])
def test_users_are_refused_by_name(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = in_process(*words.split(), "--users", 2)
    assert done.returncode == 2 and "--users" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_sweep_names_what_it_leaves_of_a_scenario(tmp_path):
    (path := tmp_path / "link.yaml").write_text("users: 2\nschedule: {streams: auto}\n")
    done = in_process("sweep", "gain", "--scenario", path, "--trials", 4, "--workers", 1)
    assert done.returncode == 0
    assert "--users has no effect" in done.stderr and "--streams has no effect" in done.stderr
