"""Writes options.md from the commands' own help, and api.md from the index in this file."""

import importlib
from collections.abc import Iterator
from pathlib import Path

from gnuradio.beamlink import Scenario, cli
from gnuradio.beamlink.cli.help import alike, brief
from gnuradio.beamlink.cli.topics import TOPICS, topic_of
from gnuradio.beamlink.config.settings import flag_for, walk

COMMAND = "scripts/with-build python3 docs/generate.py"
NOTICE = f"<!-- Do not edit. `{COMMAND}` writes this page. -->"
# These modules have an __all__, and the index must have every name in it.
WHOLE_MODULES = ("", "studies", "studies.dataset", "studies.paper", "bench", "gui.views")
API = {
    "Running a link": {
        "Scenario": "holds every setting of a link",
        "load_scenario": "reads a scenario from YAML or a saved report",
        "run_link": "runs both stations, and returns a `LinkReport`",
        "LinkReport": "holds the results of a run",
        "run_station": "runs one station under air control",
        "run_station_b": "runs the receiving process under ideal control",
        "run_calibration": "calibrates the RF chains over the air",
        "ControlClient": "reads and changes a running station through its socket",
        "testing.carry": "carries bytes through a link with your own blocks in it",
        "testing.Carried": "holds the bytes that arrived, and the report",
        "InputError": "is raised for a wrong option, value or file",
        "RunError": "is raised when the link or the run fails",
    },
    "Settings": {
        "MethodOptions": "chooses a beamforming method and its parameters",
        "FrameSettings": "sets the frame's sizes and MCS",
        "ScheduleSettings": "sets when the link trains, idles and stops",
        "ControlSettings": "sets how acknowledgements and feedback travel",
        "NetworkSettings": "connects a station to IP or UDP traffic",
        "RemoteSettings": "says where a link's other processes are",
        "MonitorSettings": "sets the status line, metrics file and control socket",
    },
    "Arrays and directions": {
        "Array": "describes the elements' positions, patterns and weight constraints",
        "read_array": "reads element positions or measured responses",
        "read_pattern": "reads one element's pattern",
        "Steering": "turns a direction or a codebook index into weights",
        "find_directions": "estimates directions of arrival from samples",
        "DirectionFinder": "does so repeatedly for one array",
        "FinderSettings": "chooses the estimator and the angles to search",
        "Directions": "holds the sources found, and the spatial spectrum",
        "Direction": "holds one source's angles and power",
        "ReceiveCalibration": "equalises the receive chains' gains and phases",
    },
    "Channels": {
        "Channel": "is the multipath channel between two arrays",
        "Paths": "holds its paths at one time, and computes gains and bounds",
        "paper_channel": "draws a channel from the random multipath model",
        "Fading": "describes Rayleigh fading of each path",
        "Rays": "holds the gains, delays and directions at one instant",
        "Trace": "holds rays over a series of time steps",
        "trace_channel": "makes a channel from a trace and two arrays",
        "cdl_trace": "draws a 3GPP CDL model",
        "free_space_trace": "gives one direct ray",
        "room_trace": "traces the rays in a room",
        "Room": "describes a box-shaped room with two stations",
        "Person": "stands or walks in a room",
        "Waypoint": "gives a station's position and orientation at one time",
        "Blocker": "attenuates one path for a time",
        "with_blockers": "adds blockers to a channel",
        "Interferer": "describes an interfering plane wave",
        "read_qd": "reads a quasi-deterministic (Q-D) ray trace",
        "read_path_csv": "reads a table of paths",
        "read_insite": "reads Wireless InSite's paths",
        "read_sionna": "reads Sionna's paths",
        "read_deepmimo": "reads DeepMIMO's paths",
        "read_quadriga": "reads a QuaDRiGa channel",
        "read_touchstone": "reads S-parameters as a channel",
        "read_measured_channel": "reads measured impulse or frequency responses",
    },
    "Beamforming methods": {
        "find_beams": "runs a method on a known channel",
        "Beams": "holds a pair of transmit and receive weights",
        "register_method": "adds your own method under a name",
        "Ends": "tells a training function about both arrays",
        "Probed": "holds what its training slots measured",
        "Tracking": "is the beam policy of the method `auto`",
        "Observation": "tells a beam policy what station A knows",
        "PairState": "holds the measured SINR of one pair of beams",
        "Action": "is a beam policy's decision for one TDD period",
        "Genie": "gives the true channel to a method or a receiver",
    },
    "GNU Radio blocks": {
        "station": "is a whole station with its own MAC",
        "access_point": "is station A for two to eight users",
        "station_a": "transmits the data, and controls both stations under ideal control",
        "station_b": "receives that data",
        "beam_controller": "runs both stations' MAC under ideal control",
        "zp_transmitter": "turns packets into frames of zero-padded blocks",
        "mmse_receiver": "turns frames back into packets",
        "awv_weight": "applies transmit weights, giving a stream for each element",
        "awv_combine": "combines the elements' streams with receive weights",
        "adaptive_combiner": "combines them while nulling interferers",
        "direction_finder": "estimates directions of arrival from them",
        "chain_calibrator": "equalises their gains and phases",
        "channel_emulator": "applies multipath, fading and noise between two arrays",
        "fused_channel": "does the weighting, channel and combining in one fast block",
        "interferer": "adds an interfering plane wave",
        "burst_sum": "adds several transmitters' bursts, and noise",
        "pulse_shaper": "turns symbols into timed bursts of samples",
        "burst_sampler": "is the matched filter for those bursts",
        "timed_weights": "gives timed weight changes to an external beamformer",
        "pack_metadata": "puts a packet's metadata into its bytes",
        "unpack_metadata": "takes that metadata out again",
    },
    "Modem and messages": {
        "FrameFormat": "holds the block, pad and guard sizes",
        "equalise": "applies the receiver's MMSE equaliser to NumPy arrays",
        "ldpc_encoder": "encodes 802.11ad's LDPC codes in gr-fec",
        "ldpc_decoder": "decodes them",
        "nr_ldpc_encoder": "encodes 5G NR's LDPC codes in gr-fec",
        "nr_ldpc_decoder": "decodes them",
        "to_message": "turns a Python value into a PMT message",
        "from_message": "turns it back",
        "vector_forms": "lists this computer's SIMD instruction sets",
        "vector_form": "names the one in use",
        "set_vector_form": "switches to another",
    },
    "Radios and recordings": {
        "radios.usrp.device.open_radios": "opens, synchronises and tunes the stations' USRPs",
        "radios.usrp.device.UsrpSettings": "names the devices and their tuning",
        "radios.usrp.device.UsrpRadio": "holds one open device's source and sink",
        "radios.usrp.port.usrp_port": "opens one station's USRP alone",
        "radios.usrp.port.UsrpPort": "connects a station block to that USRP",
        "radios.zmq.port.EmulatorPort": "connects a station block to `beamlink emulator`",
        "blocks.timed_weights.BeamformerDriver": "is the interface for your own beamformer",
        "blocks.timed_weights.WeightChange": "holds the weights that apply from one sample on",
        "recordings.recorder.Recording": "writes a link's samples as SigMF",
        "decode_recording": "decodes such a recording",
    },
    "Studies": {
        "compare_methods": "runs several methods on the same link",
        "CompareSettings": "chooses those methods and their air time",
        "studies.compare.Comparison": "holds their results",
        "studies.run_sweep": "measures methods over many random channels",
        "studies.SweepSettings": "says what a sweep measures",
        "studies.SweepResult": "holds a sweep's curves",
        "studies.Curve": "holds one method's points on one kind of channel",
        "studies.Point": "holds one value and its confidence interval",
        "studies.dataset.make_dataset": "writes channels and beam powers for machine learning",
        "studies.dataset.DatasetSettings": "describes that data set",
        "studies.paper.run_paper": "reproduces the figures of the IEVD and MPG paper",
        "studies.paper.PaperResult": "holds the verdict on each of its claims",
        "bench.run_bench": "measures speed on this computer",
        "bench.BenchSettings": "chooses the benchmarks",
        "bench.BenchReport": "holds their timings",
    },
    "Qt views": {
        "gui.views.beam_view": "draws the beam patterns",
        "gui.views.weight_view": "draws the weights' amplitudes and phases",
        "gui.views.gain_view": "draws the gain over time",
        "gui.views.tap_view": "draws the channel taps",
        "gui.views.traffic_view": "draws the goodput",
        "gui.views.share_view": "shows each user's and stream's goodput, SINR and MCS",
        "gui.views.direction_view": "draws a direction finder's spatial spectrum",
    },
}


def item(names: str, text: str) -> str:
    sentence, default = brief(text)
    return f"- {names} {sentence}" + f" [{default.removesuffix('.')}]" * bool(default)


def option_lines(command: str) -> Iterator[tuple[str, str, str]]:
    """Each option's topic, first sentence and lines. The keys of a list's entries follow it."""
    keys = {flag_for(key, option): key for key, _, option in walk(Scenario)}
    for group in alike(cli.parser_for(command).options()):
        flags = [action.option_strings[0] for action in group]
        names = " ".join(f"`{flag}`" for flag in flags)
        if command == "link" and flags[0] in keys:
            names += f" (`{keys[flags[0]]}`)"
        text, *entry_lines = group[0].help.split("\n")
        entries: dict[str, list[str]] = {}
        for key, _, own in (line.partition(": ") for line in entry_lines):
            entries.setdefault(own, []).append(f"`{key}`")
        lines = [item(names, text), *("  " + item(" ".join(k), own) for own, k in entries.items())]
        yield topic_of(group[0]), brief(text)[0], "\n".join(lines)


def options_page() -> Iterator[str]:
    yield "# Options"
    yield NOTICE
    yield (
        "Each option is listed once, as: `--flag` (`scenario key`) meaning [default]. The topics hold "
        "the options of `beamlink link`, which other [commands](commands.md) share. The key of an "
        "`--rx` twin has `rx` for `tx`, and a scenario's switch also has a `--no-` form. "
        "`beamlink array` and `beamlink doa` take an array's options without the `tx-`. "
        "`beamlink COMMAND --help --flag` gives further details."
    )
    listed: set[str] = set()
    for command in cli.COMMANDS:
        sections: dict[str, list[str]] = {topic: [] for topic in TOPICS}
        for topic, sentence, text in option_lines(command):
            if sentence not in listed:
                listed.add(sentence)
                sections[topic].append(text)
        if command == "link":
            for topic, lines in sections.items():
                yield from (f"## {topic}", TOPICS[topic].about, "\n".join(lines))
        elif lines := [line for lines in sections.values() for line in lines]:
            yield from (f"## beamlink {command}", "\n".join(lines))


def check_index() -> None:
    def module(path: str) -> object:
        return importlib.import_module(f"gnuradio.beamlink.{path}".rstrip("."))

    listed = {name for names in API.values() for name in names}
    for path, _, name in (each.rpartition(".") for each in listed):
        getattr(module(path), name)
    public = {f"{path}.{n}".lstrip(".") for path in WHOLE_MODULES for n in module(path).__all__}
    if missing := public - listed - {"__version__"}:
        raise SystemExit(f"Add {', '.join(sorted(missing))} to API in docs/generate.py")


def api_page() -> Iterator[str]:
    check_index()
    yield "# Python API"
    yield NOTICE
    yield (
        "Import these names with `from gnuradio import beamlink`, or a dotted one from its module, as "
        "in `from gnuradio.beamlink.studies import run_sweep`. Python's `help(beamlink.run_link)` gives "
        "a name's arguments and details. Settings are frozen; `updated({key: value})` returns a changed "
        "copy. [Blocks](blocks.md) has the ports and messages."
    )
    for subject, names in API.items():
        yield f"## {subject}"
        yield "\n".join(f"- `{name}` {text}." for name, text in names.items())


def pages() -> dict[Path, str]:
    made = {"options.md": options_page(), "api.md": api_page()}
    return {Path(__file__).with_name(name): "\n\n".join(page) + "\n" for name, page in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
