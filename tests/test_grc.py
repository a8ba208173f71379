"""The GRC definitions, compiled by grcc into a whole link and run."""

import os
import subprocess
import sys

import yaml
from harness import ROOT


def link_flowgraph():
    blocks = {
        "chan": ("variable", {"value": "beamlink.paper_channel(3, tx=4, rx=2, seed=1)"}),
        "control": (
            "beamlink_beam_controller",
            {"tx": "4", "rx": "2", "schedule_options": "{'frames': 5}"},
        ),
        "strobe": (
            "blocks_message_strobe",
            {"msg": "beamlink.to_message((None, b'beams'))", "period": "5"},
        ),
        "show": ("blocks_message_debug", {}),
    }
    wires = [
        ["strobe", "strobe", "forward_tx", "packets"],
        ["forward_tx", "report", "control", "report"],
        ["forward_rx", "packets", "show", "print"],
    ]
    for way, sending, hearing in (("forward", 4, 2), ("reverse", 2, 4)):
        tx, weight, air, combine, rx = (f"{way}_{part}" for part in ("tx", "w", "air", "c", "rx"))
        blocks |= {
            tx: ("beamlink_zp_transmitter", {}),
            weight: ("beamlink_awv_weight", {"elements": str(sending)}),
            air: (
                "beamlink_channel_emulator",
                {"channel": "chan", "snr_db": "25", "reverse": str(way == "reverse")},
            ),
            combine: ("beamlink_awv_combine", {"elements": str(hearing)}),
            rx: ("beamlink_mmse_receiver", {}),
        }
        wires += [
            [tx, "0", weight, "0"],
            [combine, "0", rx, "0"],
            [rx, "report", "control", "report"],
        ]
        wires += [[weight, str(i), air, str(i)] for i in range(sending)]
        wires += [[air, str(i), combine, str(i)] for i in range(hearing)]
        wires += [["control", way, block, "command"] for block in (tx, weight, combine, rx)]
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    return {
        "options": {
            "parameters": {"id": "link", "generate_options": "no_gui", "run_options": "run"},
            "states": states,
        },
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": dict(states)}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": wires,
        "metadata": {"file_format": 1},
    }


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
