"""Flowgraphs in GNU Radio Companion's own model, with no window."""

import contextlib
import functools
import inspect
import os
import subprocess

from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform


@functools.cache
def platform():
    parts = (gr.major_version(), gr.api_version(), gr.minor_version())
    given = {"name": "tests", "prefs": gr.prefs(), "version": gr.version(), "version_parts": parts}
    if "install_prefix" in inspect.signature(Config).parameters:
        given["install_prefix"] = gr.prefix()
    made = Platform(**given)
    made.build_library()
    return made


def description(blocks, wires=(), **options):
    """`blocks` maps each name to its kind and its parameters."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "link", "generate_options": "no_gui", "run_options": "run"} | options
    return {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": dict(states)}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [wire.split() for wire in wires],
        "metadata": {"file_format": 1},
    }


def opened(data):
    flowgraph = platform().make_flow_graph()
    flowgraph.import_data(data)
    flowgraph.rewrite()
    flowgraph.validate()
    return flowgraph


def complaints(flowgraph):
    """What GRC shows in red, but for ports with no wire."""
    said = [f"{element}: {text}" for element, text in flowgraph.iter_error_messages()]
    return [text for text in said if "not connected" not in text]


def generate(data, folder, wired=True):
    """Writes the script, and returns its path."""
    flowgraph = opened(data)
    assert not (flowgraph.get_error_messages() if wired else complaints(flowgraph))
    generator = platform().Generator(flowgraph, str(folder))
    generator.write()
    return generator.file_path


def environment(folder):
    """No display, and none of the user's own settings."""
    return os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}


@contextlib.contextmanager
def running(command, folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = {"cwd": folder, "env": environment(folder), "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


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
    for way, nt, nr in (("forward", 4, 2), ("reverse", 2, 4)):
        tx, weight, air, combine, rx = (f"{way}_{part}" for part in ("tx", "w", "air", "c", "rx"))
        blocks |= {
            tx: ("beamlink_zp_transmitter", {}),
            weight: ("beamlink_awv_weight", {"elements": str(nt)}),
            air: (
                "beamlink_channel_emulator",
                {"channel": "chan", "snr_db": "25", "reverse": str(way == "reverse")},
            ),
            combine: ("beamlink_awv_combine", {"elements": str(nr)}),
            rx: ("beamlink_mmse_receiver", {}),
        }
        wires += [
            [tx, "0", weight, "0"],
            [combine, "0", rx, "0"],
            [rx, "report", "control", "report"],
        ]
        wires += [[weight, str(i), air, str(i)] for i in range(nt)]
        wires += [[air, str(i), combine, str(i)] for i in range(nr)]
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
