"""The GRC definitions, compiled by grcc into a whole link and run."""

import os
import subprocess
import sys

import yaml
from grc_harness import link_flowgraph
from harness import ROOT

# The strobe never ends, so the run is stopped once the controller has.
SCRIPT = """
import link, queue
from gnuradio.beamlink.blocks.pdu_sink import pdu_sink
flowgraph, arrivals = link.link(), queue.Queue()
sink = pdu_sink(arrivals.put)
flowgraph.msg_connect(flowgraph.forward_rx, "packets", sink, "packets")
flowgraph.start()
flowgraph.control.ended.wait()
packets = [bytes(arrivals.get()) for _ in range(5)]
flowgraph.stop()
flowgraph.wait()
print(flowgraph.control.error, flowgraph.forward_rx.frames_received(), packets)
"""


def test_all_six_blocks_compile_and_deliver_packets(tmp_path):
    (tmp_path / "link.grc").write_text(yaml.safe_dump(link_flowgraph()))
    options = {"cwd": tmp_path, "env": os.environ | {"HOME": str(tmp_path)}, "timeout": 120}
    subprocess.run(["grcc", "link.grc"], check=True, **options)
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True, **options)
    assert f"None 5 {[b'beams'] * 5}" in output.splitlines()


def test_the_script_example_copies_a_file(tmp_path):
    source = ROOT / "LICENSE"
    subprocess.run(
        [sys.executable, ROOT / "examples/send_file.py", source, tmp_path / "copy"], check=True
    )
    assert (tmp_path / "copy").read_bytes() == source.read_bytes()
