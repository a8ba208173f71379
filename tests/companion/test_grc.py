"""The GRC definitions, compiled by grcc into a whole link and run."""

import os
import subprocess
import sys

import yaml
from grc_harness import link_flowgraph
from harness import ROOT


def test_all_six_blocks_compile_and_deliver_packets(tmp_path):
    (tmp_path / "link.grc").write_text(yaml.safe_dump(link_flowgraph()))
    options = {"cwd": tmp_path, "env": os.environ | {"HOME": str(tmp_path)}, "timeout": 120}
    subprocess.run(["grcc", "link.grc"], check=True, **options)
    # The strobe never ends, so the run is stopped once the controller has.
    script = (
        "import link, time; f = link.link(); f.start(); f.control.ended.wait(); time.sleep(1); "
    )
    script += "f.stop(); f.wait(); print(f.control.error, f.forward_rx.frames_received())"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, **options)
    assert "62 65 61 6d 73" in output
    assert "None 5" in output.splitlines()


def test_the_script_example_copies_a_file(tmp_path):
    source = ROOT / "LICENSE"
    subprocess.run(
        [sys.executable, ROOT / "examples/send_file.py", source, tmp_path / "copy"], check=True
    )
    assert (tmp_path / "copy").read_bytes() == source.read_bytes()
