"""awv_weight and awv_combine: their sums, and when their weights change."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import beamlink
from harness import frame_tags, gaussian, post, through, until, wire

BLOCKS = [beamlink.awv_weight, beamlink.awv_combine]


@pytest.mark.parametrize("vector_stream", [False, True])
@pytest.mark.parametrize("n", [1, 3, 8, 13])
def test_the_sums(vector_form, vector_stream, n):
    rng = np.random.default_rng(n)
    w, x = gaussian(rng, n), gaussian(rng, n, 1111)
    weight = beamlink.awv_weight(w, vector_stream=vector_stream)
    combine = beamlink.awv_combine(w, vector_stream=vector_stream)
    assert np.allclose(through(weight, x[0]), np.outer(w, x[0]), atol=1e-5)
    assert np.allclose(through(combine, x, most_items=77), w.conj() @ x, atol=1e-5)


def frames(count, length=100):
    return [tag for i in range(count) for tag in frame_tags(i * length, i * length, length)]


@pytest.mark.parametrize("make", BLOCKS)
def test_an_untagged_stream_changes_at_the_named_sample(make):
    block = make([1])
    post(block, "command", {"time": 700, "weights": np.array([3 + 0j])})
    post(block, "command", {"time": 123, "weights": np.array([2 + 0j])})
    assert through(block, np.ones(1000))[0].tolist() == [1] * 123 + [2] * 577 + [3] * 300
    assert block.late_commands() == 0


@pytest.mark.parametrize("make", BLOCKS)
@pytest.mark.parametrize("most_items", [100_000, 33])
def test_a_command_inside_a_frame_is_late_and_waits_for_the_next(make, most_items):
    block = make([1])
    post(block, "command", {"time": 100, "weights": np.array([2 + 0j])})
    post(block, "command", {"time": 250, "weights": np.array([3 + 0j])})
    y = through(block, np.ones(400), frames(4), most_items)[0]
    assert y.tolist() == [1] * 100 + [2] * 200 + [3] * 100
    assert block.late_commands() == 1


@pytest.mark.parametrize("make", BLOCKS)
def test_no_frame_gets_two_sets_of_weights_whenever_they_come(make):
    block = make([1])
    flowgraph, output = wire(block, np.ones(400_000), frames(400, 1000))
    flowgraph.start(50)
    value = 1
    while block.nitems_written(0) < 400_000:
        value += 1
        block.set_weights([value])
        post(block, "command", {"time": 0, "weights": np.array([-value + 0j])})
        time.sleep(0.0002)
    flowgraph.wait()
    y = output().reshape(400, 1000)
    assert np.all(y == y[:, :1])
    assert len(np.unique(y)) > 1
    assert block.late_commands() > 0


@pytest.mark.parametrize("make", BLOCKS)
def test_a_scheduled_block_holds_a_frame_until_its_command(make):
    block = make([1], scheduled=True)
    flowgraph, output = wire(block, np.ones(400), frames(4))
    post(block, "command", {"time": 0, "count": 2, "length": 100, "weights": np.array([2, 3 + 0j])})
    flowgraph.start()
    until(lambda: block.nitems_written(0) >= 200)
    time.sleep(0.15)
    held = block.nitems_written(0)
    post(block, "command", {"time": 200, "count": 2, "length": 100, "weights": np.array([4 + 0j])})
    flowgraph.wait()
    assert held == 200
    assert output()[0].tolist() == [2] * 100 + [3] * 100 + [4] * 200
    assert block.late_commands() == 0


@pytest.mark.parametrize("make", BLOCKS)
def test_bad_weights_change_nothing(make):
    block = make([1])
    for weights in ([], [1, 2], [0], [np.nan], [np.inf]):
        post(block, "command", {"weights": np.array(weights, complex)})
        with pytest.raises(ValueError, match="weight"):
            block.set_weights(weights)
    post(block, "command", pmt.intern("weights"))
    post(block, "command", {"weights": np.array([2j]), "time": "soon"})
    assert np.all(through(block, np.ones(100)) == 1)
    assert block.rejected_messages() == 7
    with pytest.raises(ValueError, match="number of weights"):
        make([])
