"""A generated script names the block that is miswired."""

import sys

import pytest
from grc_harness import description, generate, running


def run(folder, oversampling="2", between=("blocks_copy", {})):
    station = {"array_a": "2", "array_b": "2", "frames": "20"}
    air = {
        "channel": "beamlink.paper_channel(paths=2, tx=2, rx=2, seed=1)",
        "vector_stream": "True",
    }
    blocks = {
        "near": ("beamlink_station", station | {"role": "a", "data": "test"}),
        "far": ("beamlink_station", station | {"role": "b", "data": "none"}),
        "there": ("beamlink_channel_emulator", air | {"oversampling": oversampling}),
        "back": ("beamlink_channel_emulator", air | {"oversampling": "2", "reverse": "True"}),
        "mine": (between[0], between[1] | {"vlen": "2"}),
    }
    wires = ["near 0 there 0", "there 0 mine 0", "mine 0 far 0", "far 0 back 0", "back 0 near 0"]
    with running([sys.executable, generate(description(blocks, wires), folder)], folder) as script:
        _, errors = script.communicate(timeout=120)
    return script.returncode, errors


@pytest.mark.parametrize("oversampling", ["1", "2"])
def test_an_emulator_left_at_one_sample_a_symbol_is_named(tmp_path, oversampling):
    status, errors = run(tmp_path, oversampling)
    assert status == 0, errors
    assert ("Emulator there has Samples per symbol at 1" in errors) == (oversampling == "1")
    assert "Emulator back" not in errors


def test_a_block_that_drops_tags_is_named(tmp_path):
    status, errors = run(tmp_path, between=("blocks_tag_gate", {}))
    assert status == 1
    assert "reach far have no frame_time tag: the block mine drops tags" in errors
