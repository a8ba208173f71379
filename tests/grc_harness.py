"""Flowgraphs in GNU Radio Companion's own model, with no window."""

import functools

from gnuradio import gr
from gnuradio.grc.core.platform import Platform


@functools.cache
def platform():
    parts = (gr.major_version(), gr.api_version(), gr.minor_version())
    made = Platform(name="tests", prefs=gr.prefs(), version=gr.version(), version_parts=parts)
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
