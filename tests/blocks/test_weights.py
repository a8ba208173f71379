"""awv_weight and awv_combine: their sums, and when their weights change."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr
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
    assert np.allclose(through(combine, x, max_items=77), w.conj() @ x, atol=1e-5)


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
@pytest.mark.parametrize("max_items", [100_000, 33])
def test_a_command_inside_a_frame_is_late_and_waits_for_the_next(make, max_items):
    block = make([1])
    post(block, "command", {"time": 100, "weights": np.array([2 + 0j])})
    post(block, "command", {"time": 250, "weights": np.array([3 + 0j])})
    y = through(block, np.ones(400), frames(4), max_items)[0]
    assert y.tolist() == [1] * 100 + [2] * 200 + [3] * 100
    assert block.late_commands() == 1


class Gate(gr.basic_block):
    """Passes the samples before `limit`, with their tags, and holds the rest."""

    def __init__(self):
        gr.basic_block.__init__(self, "gate", [np.complex64], [np.complex64])
        self.limit = 0

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]), self.limit - self.nitems_read(0))
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count


@pytest.mark.parametrize("make", BLOCKS)
def test_weights_that_come_while_a_frame_passes_wait_for_the_next(make):
    flowgraph, gate, block, sink = gr.top_block(), Gate(), make([1]), blocks.vector_sink_c()
    source = blocks.vector_source_c([1] * 700, False, 1, frames(7))
    flowgraph.connect(source, gate, block, sink)
    flowgraph.start()
    try:
        for frame, passed in enumerate((1, 37, 99, 1, 37, 99)):
            gate.limit = 100 * frame + passed
            until(lambda: block.nitems_written(0) == gate.limit)
            if frame < 3:
                block.set_weights([frame + 2])
            else:
                post(block, "command", {"time": 0, "weights": np.array([frame + 2 + 0j])})
                until(lambda: block.empty_p(pmt.intern("command")))
    finally:
        gate.limit = 700
        flowgraph.wait()
    assert sink.data() == np.repeat(range(1, 8), 100).tolist()
    assert block.late_commands() == 3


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
