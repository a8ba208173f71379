"""Each GRC definition, held against the block that its generated script really makes."""

import ast
import inspect
import os
import re
import runpy

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import _native
from gnuradio.beamlink.arrays import ArraySettings
from gnuradio.beamlink.beams import table
from gnuradio.beamlink.channels.sources import ChannelSettings
from gnuradio.beamlink.companion import remote_station_b
from gnuradio.beamlink.config.settings import walk
from gnuradio.beamlink.mac.settings import FrameSettings, ScheduleSettings
from grc_harness import complaints, description, generate, opened, platform
from harness import ROOT

DEFINITIONS = {
    data["id"].removeprefix("beamlink_"): data
    for data in (yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("grc/*.block.yml")))
}
BLOCKS = [kind for kind, data in DEFINITIONS.items() if "value" not in data]
RAYS = str(ROOT / "examples/scenarios/office_paths.csv")
NEIGHBOURS = {
    "samp_rate": ("variable", {"value": "32000"}),
    "air": ("beamlink_channel", {"tx": "3", "rx": "5"}),
    "framing": ("beamlink_frame", {"modulation": "16qam", "block": "48", "pad": "12"}),
    "faulty": ("beamlink_radios", {}),
    "walker": ("beamlink_blocker", {}),
}
STATION = {"channel": "air", "frame": "framing", "radios": "faulty", "vector_stream": "False"}
EMULATOR = {"channel": "air", "snr_db": "7", "seed": "9", "reverse": "True"}
WEIGHTS = {"elements": "3", "weights": "[1, 2j, 3]", "scheduled": "False"}
CONTROL = {"seed": "9", "method": "mpg", "data": "test"}
# Every block is also tried as it is dropped on the canvas.
FORMS = [(kind, {}) for kind in BLOCKS] + [
    ("access_point", {"user_arrays": "[2, 3, 1]", "data": "test", "vector_stream": "False"}),
    ("access_point", {"frame": "framing", "radios": "faulty", "data": "file", "file": RAYS}),
    ("awv_weight", {"streams": "3"}),
    ("burst_sum", {"elements": "3", "gains": "[1, 0.5, 2]", "vector_stream": "False"}),
    ("station", {"role": "b", "user": "3", "multiple_access": "sdma"}),
    ("zp_transmitter", {"streams": "2"}),
    ("adaptive_combiner", {"array": "3", "azimuth_deg": "20", "snapshots": "99"}),
    ("adaptive_combiner", {"toward": "pilot", "pilot": "[1j] * 64", "vector_stream": "True"}),
    ("awv_combine", {"steer": "angle", "array": "3", "taper": "[1, 2, 1]", "nulls_deg": "[40]"}),
    ("awv_weight", {"steer": "beam", "array": "beamlink.Array.line(3).storing(5)", "beam": "4"}),
    ("chain_calibrator", {"array": "3", "source": "wave", "azimuth_deg": "20"}),
    ("direction_finder", {"array": "3", "method": "mvdr", "vector_stream": "True"}),
    ("awv_combine", WEIGHTS),
    ("awv_combine", WEIGHTS | {"vector_stream": "True"}),
    ("awv_weight", WEIGHTS),
    ("awv_weight", WEIGHTS | {"vector_stream": "True"}),
    ("beam_controller", CONTROL | {"tx": "3", "rx": "5", "frame": "framing"}),
    ("beam_controller", CONTROL | {"channel": "air", "radios": "faulty"}),
    ("burst_sampler", {"elements": "3", "station": "a", "device_rate_hz": "5e5"}),
    ("burst_sampler", {"elements": "3", "vector_stream": "True"}),
    ("channel_emulator", EMULATOR | {"form": "tap"}),
    ("channel_emulator", EMULATOR | {"vector_stream": "True"}),
    ("channel_emulator", {"oversampling": "2"}),
    ("fused_channel", EMULATOR | {"tx_weights": "[1, 2, 3, 4, 5]", "rx_weights": "[1, 2, 3j]"}),
    ("fused_channel", EMULATOR | {"streams": "2", "chains": "3"}),
    ("interferer", {"array": "3", "power_db": "7"}),
    ("interferer", {"array": "3", "waveform": "stream", "vector_stream": "True"}),
    ("mmse_receiver", {"frame": "framing", "scheduled": "False", "track_phase": "True"}),
    ("pulse_shaper", {"elements": "3", "device_rate_hz": "5e5"}),
    ("pulse_shaper", {"elements": "3", "vector_stream": "True"}),
    ("qt_beams", {"channel": "air", "ends": "rx"}),
    ("qt_beams", {"tx": "3", "rx": "5"}),
    ("qt_gain", {"channel": "air", "rate_hz": "5e5"}),
    ("qt_taps", {"channel": "air"}),
    ("radio_impairments", {"radios": "faulty", "station": "b", "elements": "3"}),
    ("radio_impairments", {"elements": "3", "vector_stream": "True"}),
    ("remote_station_b", {"vector_stream": "False"}),
    ("station", {"role": "b", "array_b": "3", "radios": "faulty", "vector_stream": "False"}),
    ("station", {"frame": "framing", "data": "file", "file": RAYS, "seed": "9"}),
    ("station_a", STATION | {"seed": "9", "data": "port"}),
    ("station_a", {"channel": "air", "data": "file", "file": RAYS}),
    ("station_b", STATION),
    ("timed_weights", {"array": "3", "station": "b", "sample_rate_hz": "5e5"}),
    ("zp_transmitter", {"modulation": "bpsk", "coding": "conv", "frame_bytes": "99"}),
    ("zp_transmitter", {"frame": "framing", "scheduled": "False"}),
]
# Arguments that only Python can give, or that another form of the block gives.
LEFT_TO_PYTHON = {
    "beam_controller": {
        "genie",
        "on_event",
        "radios",
        "latency_samples",
        "packets_back",
        "rate_hz",
    },
    "burst_sampler": {"paired"},
    "direction_finder": {"options"},
    "timed_weights": {"on_error"},
}


def beside(kind, parameters, **others):
    others = NEIGHBOURS | others
    if kind == "remote_station_b":
        others["sender"] = ("beamlink_station_a", {})
        parameters = {"station": "sender"} | parameters
    window = "qt_gui" if kind.startswith("qt_") else "no_gui"
    return description(
        others | {"subject": (f"beamlink_{kind}", parameters)}, generate_options=window
    )


@pytest.fixture(scope="module")
def application():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt5.QtWidgets import QApplication

    return QApplication.instance() or QApplication([])


@pytest.fixture
def build(tmp_path, monkeypatch, application):
    """Runs the generated constructor. Returns GRC's block, the flowgraph and the script's names."""
    monkeypatch.setattr(remote_station_b, "meet", lambda self: None)
    # A hierarchical block cannot be asked for its message ports.
    for way in ("in", "out"):
        register = getattr(gr.hier_block2, f"message_port_register_hier_{way}")

        def noting(self, port, register=register, way=way):
            vars(self).setdefault(f"noted_{way}", []).append(port)
            register(self, port)

        monkeypatch.setattr(gr.hier_block2, f"message_port_register_hier_{way}", noting)

    def built(data):
        script = runpy.run_path(generate(data, tmp_path, wired=False))
        return opened(data).get_block("subject"), script["link"](), script

    return built


def real_ports(block, way):
    signature = getattr(block.to_basic_block(), f"{way}put_signature")()
    assert signature.min_streams() == signature.max_streams()
    sizes = [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]
    if isinstance(block, gr.hier_block2):
        return sizes, set(vars(block).get(f"noted_{way}", []))
    ports = getattr(block.to_basic_block(), f"message_ports_{way}")()
    return sizes, set(pmt.to_python(ports)) - {"system"}


def argument_names(function):
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        first_line = function.__init__.__doc__.splitlines()[0]
        return re.findall(r"[(,] ?(\w+): ", first_line)[1:]


@pytest.mark.parametrize(("kind", "parameters"), FORMS)
def test_ports_and_arguments_are_the_real_blocks(build, kind, parameters):
    drawn, flowgraph, script = build(beside(kind, parameters))
    for way, ports in (("in", drawn.sinks), ("out", drawn.sources)):
        sizes, messages = real_ports(flowgraph.subject, way)
        assert [
            port.item_size for port in ports if port.domain == "stream" and not port.hidden
        ] == sizes
        named = [port for port in ports if port.domain == "message"]
        assert {p.key for p in named if not p.hidden} <= messages <= {p.key for p in named}

    call = ast.parse(drawn.templates.render("make")).body[0].value
    names = script | vars(flowgraph) | {"self": flowgraph}
    wanted = argument_names(eval(ast.unparse(call.func), names))
    given = dict(zip(wanted, call.args, strict=False)) | {k.arg: k.value for k in call.keywords}
    assert set(wanted) - set(given) <= LEFT_TO_PYTHON.get(kind, set())
    for name in set(given) & set(parameters):
        value, field = eval(ast.unparse(given[name]), names), drawn.params[name]
        if field.value in NEIGHBOURS:
            assert value is getattr(flowgraph, field.value)
        else:
            assert getattr(value, "name", value) == field.get_evaluated()


def own_setters(block):
    stock = gr.hier_block2 if isinstance(block, gr.hier_block2) else gr.basic_block
    theirs = {*dir(stock), *dir(gr.block), *dir(gr.block_gateway)}
    return {name for name in dir(block) if re.match("set_|retrain$", name)} - theirs


@pytest.mark.parametrize("kind", BLOCKS)
def test_every_setter_has_a_callback_that_runs(build, kind):
    callbacks = " ".join(DEFINITIONS[kind]["templates"].get("callbacks", []))
    plain = opened(beside(kind, {})).get_block("subject")
    live = {
        key: repr(field.value) if field.dtype == "string" else field.value
        for key, field in plain.params.items()
        if key != "id" and re.search(rf"\$\{{{key}\b", callbacks)
    }
    if "channel" in live:
        live["channel"] = "air"
    variables = {f"my_{key}": ("variable", {"value": value}) for key, value in live.items()}
    _, flowgraph, _ = build(beside(kind, {key: f"my_{key}" for key in live}, **variables))
    block, called = flowgraph.subject, set()

    class Spy:
        def __getattr__(self, name):
            called.add(name)
            return getattr(block, name)

    flowgraph.subject = Spy()
    for name in variables:
        getattr(flowgraph, f"set_{name}")(getattr(flowgraph, name))
    # Views share a base class, and some have no use for its channel.
    assert own_setters(block) - called <= (set() if "channel" in plain.params else {"set_channel"})


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("awv_weight", "weights"),
        ("awv_combine", "weights"),
        ("fused_channel", "tx_weights"),
        ("fused_channel", "rx_weights"),
    ],
)
def test_weights_follow_their_variable(build, kind, field):
    for first, given, held in (([], [1j] * 8, [1j] * 8), ([1] * 8, [], [8**-0.5] * 8)):
        beam = ("variable", {"value": str(first)})
        drawn, flowgraph, _ = build(beside(kind, {field: "beam", "scheduled": "False"}, beam=beam))
        flowgraph.set_beam(given)
        for port in range(len(drawn.sinks) - 1):
            flowgraph.connect(blocks.vector_source_c([1] * 9), (flowgraph.subject, port))
        for port in range(len(drawn.sources)):
            flowgraph.connect((flowgraph.subject, port), blocks.null_sink(8))
        flowgraph.run()
        np.testing.assert_allclose(getattr(flowgraph.subject, field)(), held, rtol=1e-6)


def test_a_keyword_that_is_also_a_variable_still_compiles(build):
    channel = {"channel": "beamlink.paper_channel(seed=seed)"}
    _, flowgraph, _ = build(beside("channel_emulator", channel, seed=("variable", {"value": "1"})))
    flowgraph.set_seed(2)


def test_every_block_of_the_module_has_a_definition():
    members = vars(_native) | {name: getattr(beamlink, name) for name in beamlink.__all__}
    bases = (gr.block, gr.basic_block, gr.hier_block2)
    found = {name for name, x in members.items() if isinstance(x, type) and issubclass(x, bases)}
    found.remove("stopwatch")  # a probe of beamlink bench's own
    found.remove("fused_air")  # inside a link's own flowgraph, and not exported
    found -= {"tx_front_end", "rx_front_end"}  # inside a UsrpPort, and not exported
    assert {"awv_weight", "beam_controller", "station_a"} <= found <= set(DEFINITIONS)


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_a_definition_is_installed_documented_and_valid_as_dropped(kind):
    loaded = platform().blocks[f"beamlink_{kind}"]
    assert loaded.category[0] == "Beamlink"
    assert loaded.category[1] in (ROOT / "docs/grc.md").read_text().partition("\n\n```")[0]
    assert len(loaded.documentation[""]) > 100
    assert not complaints(opened(beside(kind, {})))
    for field in DEFINITIONS[kind]["parameters"]:
        # Past this, GRC's shortening goes wrong and prints the whole value on the canvas.
        if "none" in field.get("hide", "none") and field["dtype"] not in ("int", "real", "enum"):
            assert len(field["label"]) <= 20


def offered(kind, key):
    [field] = [field for field in DEFINITIONS[kind]["parameters"] if field["id"] == key]
    return {str(option).lower() for option in field["options"] if option != ""}


@pytest.mark.parametrize("kind", ["beam_controller", "station_a"])
def test_the_methods_are_those_of_the_table(kind):
    assert offered(kind, "method") == {n for n, m in table.METHODS.items() if not m.is_users}


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("array", ArraySettings),
        ("channel", ChannelSettings),
        ("frame", FrameSettings),
        ("zp_transmitter", FrameSettings),
        ("access_point", ScheduleSettings),
        ("station", ScheduleSettings),
        ("beam_controller", FrameSettings),
    ],
)
def test_other_lists_are_those_of_the_settings(kind, settings):
    lists = {s.name: set(option.choices()) for _, s, option in walk(settings) if option.choices}
    if kind == "zp_transmitter":
        del lists["equaliser"]
    assert lists
    assert lists == {key: offered(kind, key) for key in lists}


def samples_of(value):
    """Enough of an array or a channel to tell two apart."""
    if isinstance(value, beamlink.Array):
        return [value.response(np.eye(3)), repr(value.constraint)]
    if isinstance(value, beamlink.Channel):
        times = (0, 150_000, 3_500_000)
        return [
            getattr(value.at(t), part) for t in times for part in ("gains", "delays", "tx", "rx")
        ]
    return [repr(value)]


def by_scenario(seed=1, **channel):
    return ChannelSettings().updated(channel).build(8, 8, seed)


ROOM = {"size_m": "7,5,3", "tx_m": "0.5,2.5,2", "rx_m": "5,1.5,1.2"}
VALUES = [
    ("array", {"elements": "5", "spacing": "0.7"}, lambda: beamlink.Array.line(5, 0.7)),
    (
        "array",
        {"shape": "panel", "rows": "2", "pattern": "3gpp", "bearing_deg": "20", "phase_bits": "2"},
        lambda: beamlink.Array.panel(2, 4, pattern="3gpp").turned(20).constrained(phase_bits=2),
    ),
    (
        "array",
        {"shape": "positions", "dead": "1"},
        lambda: beamlink.Array.at([(0, 0, 0), (0, 0.5, 0)]).constrained(dead=[1]),
    ),
    (
        "blocker",
        {"path": "1", "ramp_s": "1e-4", "loss_db": "9", "width_deg": "3"},
        lambda: beamlink.Blocker(
            path=1, start_s=1e-3, duration_s=2e-3, ramp_s=1e-4, loss_db=9, width_deg=3
        ),
    ),
    (
        "frame",
        {"coding": "conv", "guard": "99", "frame_bytes": "77"},
        lambda: FrameSettings(coding="conv", guard=99, frame_bytes=77),
    ),
    ("frame", {"adapt": "False"}, lambda: FrameSettings(adapt=False)),
    ("channel", {"paths": "3", "tx": "2"}, lambda: beamlink.paper_channel(3, tx=2, seed=1)),
    ("channel", {"fading": "doppler", "seed": "5"}, lambda: by_scenario(5, fading="doppler")),
    (
        "channel",
        {"model": "list", "fading": "block", "blockers": "walker"},
        lambda: beamlink.with_blockers(
            beamlink.Channel.from_paths([0.8, 0.6j], [0, 3], [-0.4, 0.7], [0.2, -0.6]).with_fading(
                beamlink.Fading(coherence_samples=100_000, seed=1)
            ),
            [beamlink.Blocker(start_s=1e-3, duration_s=2e-3)],
        ),
    ),
    (
        "channel",
        {"model": "file", "rays": RAYS, "blockers": "[walker]"},
        lambda: by_scenario(rays=RAYS, blockers="start_s=1ms,duration_s=2ms"),
    ),
    (
        "channel",
        {"model": "room", "rx_end_m": "(5, 1.6, 1.2)", "walk_s": "0.01", "reflections": "1"},
        lambda: by_scenario(
            room=ROOM | {"rx_end_m": "5,1.6,1.2", "walk_s": 0.01, "reflections": 1}
        ),
    ),
    (
        "channel",
        {"model": "cdl", "rate_hz": "4e8", "carrier_hz": "28e9", "velocity_mps": "(0, 9, 0)"},
        lambda: by_scenario(cdl="D", rate_hz="400M", carrier_hz="28G", velocity_mps="0,9,0"),
    ),
]


@pytest.mark.parametrize(("kind", "parameters", "expected"), VALUES)
def test_a_variable_is_the_same_on_the_canvas_and_in_the_script(build, kind, parameters, expected):
    drawn, flowgraph, script = build(beside(kind, parameters))
    values = [drawn.parent.namespace["subject"], flowgraph.subject]
    [callback] = drawn.get_callbacks()
    flowgraph.subject = None
    exec(callback, script | vars(flowgraph) | {"self": flowgraph})
    for value in (*values, flowgraph.subject):
        np.testing.assert_equal(samples_of(value), samples_of(expected()))


def test_radio_settings_and_scenario_files_reach_the_script(build):
    path = str(ROOT / "examples/scenarios/blocker.yaml")
    others = {
        "bench": ("beamlink_radios", {"kind": "usrp", "rate_hz": "5e4", "lead_s": "0.2"}),
        "loaded": ("beamlink_scenario", {"file": path, "changes": "{'tx': 3}"}),
    }
    _, flowgraph, _ = build(beside("radios", {"clock_ppm": "7", "calibration": "off"}, **others))
    emulated, bench, loaded = flowgraph.subject, flowgraph.bench, flowgraph.loaded
    assert (emulated.impairments.clock_ppm, emulated.radios.calibration) == (7, "off")
    assert (bench.radio, bench.channel.rate_hz, bench.radios.lead_s) == ("usrp", 5e4, 0.2)
    assert (loaded.channel.nt, loaded.frame.block, loaded.radios) == (3, 448, None)


@pytest.mark.parametrize(
    ("kind", "parameters", "said"),
    [
        ("array", {"elements": "0"}, "1 to 256 elements"),
        ("array", {"elements": "-3"}, "1 to 256 elements"),
        ("array", {"shape": "file"}, "file is empty"),
        ("array", {"dead": "[8]"}, "dead must name elements"),
        ("blocker", {"loss_db": "-1"}, "loss_db is -1"),
        ("channel", {"angles": "evn"}, "did you mean even"),
        ("channel", {"seed": "-1"}, "seed is -1"),
        ("channel", {"model": "list", "omega_tx": "[0.1]"}, "one value for each path"),
        ("channel", {"model": "room", "rx_m": "(9, 1, 1)"}, "not inside a room"),
        ("channel", {"model": "file"}, "rays is empty"),
        ("channel", {"model": "file", "rays": "absent.csv"}, "cannot read absent.csv"),
        ("channel", {"tx": "'eight'"}, "eight"),
        ("frame", {"guard": "4"}, "at least the pad"),
        ("radios", {"clock_ppm": "1e6"}, "clock_ppm is"),
        ("scenario", {"changes": "{'snr': 3}"}, "did you mean snr_db"),
        ("soft_usrp", {"radios": "faulty"}, "usrp"),
        ("access_point", {"user_arrays": "[2]"}, "len(user_arrays)"),
        ("access_point", {"multiple_access": "sdma"}, "access_point_scenario"),
        ("station", {"streams": "2"}, "station_scenario"),
        ("station", {"role": "b", "user": "9"}, "station_scenario"),
        ("awv_weight", {"steer": "beam"}, "beam"),
        ("awv_weight", {"steer": "angle", "taper": "[1, 2]"}, "taper"),
        ("adaptive_combiner", {"toward": "pilot"}, "pilot"),
        ("direction_finder", {"sources": "8"}, "sources"),
        ("awv_weight", {"weights": "[1, 1]"}, "len(weights)"),
        ("awv_combine", {"elements": "1", "weights": "[float('nan')]"}, "abs(w)"),
        ("beam_controller", {"method": "mgp"}, "method"),
        ("beam_controller", {"method_options": "{'rounds': 0}"}, "method_options"),
        ("beam_controller", {"schedule_options": "{'frams': 3}"}, "schedule_options"),
        ("beam_controller", {"tx": "0"}, "tx in range"),
        ("beam_controller", {"radios": "faulty"}, "channel is not None"),
        ("channel_emulator", {"snr_db": "'ten'"}, "snr_db"),
        ("channel_emulator", {"channel": "8"}, "beamlink.Channel"),
        ("fused_channel", {"channel": "air", "tx_weights": "[1] * 5"}, "tx_weights"),
        ("mmse_receiver", {"frame": "air"}, "FrameSettings"),
        ("packet_sink", {"file": "absent/copy"}, "is_writable"),
        ("remote_station_b", {"peer_address": "two words"}, "peer_address"),
        ("remote_station_b", {"station": "nobody"}, "does not exist"),
        ("station_a", {"data": "file", "file": "absent"}, "is_readable"),
        ("station_b", {"radios": "faulty", "frame": "beamlink.FrameSettings(guard=8)"}, "suits"),
        ("station_b", {"radios": "beamlink.Scenario(radio='usrp')"}, "vector_stream"),
        ("zp_transmitter", {"block": "65536", "pad": "4096"}, "FrameSettings"),
    ],
)
def test_a_bad_value_turns_red(kind, parameters, said):
    assert said in " ".join(complaints(opened(beside(kind, parameters))))
