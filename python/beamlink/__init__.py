"""A phased-array link that finds and keeps its own beams."""

from typing import TYPE_CHECKING, Any

from . import _loading  # noqa: F401  (first: it explains a native module that cannot load)
from ._native import (
    FrameFormat,
    burst_sampler,
    burst_sum,
    equalise,
    from_message,
    ldpc_decoder,
    ldpc_encoder,
    mmse_receiver,
    nr_ldpc_decoder,
    nr_ldpc_encoder,
    pulse_shaper,
    set_vector_form,
    to_message,
    vector_form,
    vector_forms,
    zp_transmitter,
)
from ._native import version as __version__
from .arrays import Array
from .arrays.reading import read_array, read_pattern
from .beams import Beams, MethodOptions, find_beams, register_method
from .beams.probing import Ends, Probed
from .blocks import (
    ControlSettings,
    FrameSettings,
    Genie,
    ScheduleSettings,
    beam_controller,
    channel_emulator,
    fused_channel,
)
from .blocks.chain_calibrator import chain_calibrator
from .blocks.direction_finder import direction_finder
from .blocks.interferer import interferer
from .blocks.metadata import pack_metadata, unpack_metadata
from .blocks.timed_weights import timed_weights
from .blocks.weights import adaptive_combiner, awv_combine, awv_weight
from .channels import (
    Blocker,
    Channel,
    Fading,
    Paths,
    Person,
    Rays,
    Room,
    Trace,
    Waypoint,
    cdl_trace,
    free_space_trace,
    paper_channel,
    read_deepmimo,
    read_insite,
    read_measured_channel,
    read_path_csv,
    read_qd,
    read_quadriga,
    read_sionna,
    read_touchstone,
    room_trace,
    trace_channel,
    with_blockers,
)
from .channels.interferers import Interferer
from .common.errors import InputError, RunError
from .directions import (
    Direction,
    DirectionFinder,
    Directions,
    FinderSettings,
    ReceiveCalibration,
    Steering,
    find_directions,
)
from .link import LinkReport, Scenario, load_scenario, run_link
from .link.calibrating import run_calibration
from .link.control_socket import ControlClient
from .link.monitor import MonitorSettings
from .link.network import NetworkSettings
from .link.one_station import run_station
from .link.remote_station import run_station_b
from .link.station_blocks import access_point, station, station_a, station_b
from .mac.beam.policy import Action, Observation, PairState
from .mac.beam.tracking import Tracking
from .moved import old_attribute
from .radios.zmq.settings import RemoteSettings
from .recordings.decoding import decode_recording

if TYPE_CHECKING:
    from .studies.compare import CompareSettings, compare_methods
else:

    def __getattr__(name: str) -> Any:
        # The studies would add a third to every start, and most programs never use them.
        if name in ("CompareSettings", "compare_methods"):
            from .studies import compare

            return getattr(compare, name)
        return old_attribute(__name__, name)


__all__ = [
    "Action",
    "Array",
    "Beams",
    "Blocker",
    "Channel",
    "CompareSettings",
    "ControlSettings",
    "Direction",
    "DirectionFinder",
    "Directions",
    "Ends",
    "Fading",
    "FinderSettings",
    "FrameFormat",
    "FrameSettings",
    "Genie",
    "InputError",
    "Interferer",
    "LinkReport",
    "MethodOptions",
    "ControlClient",
    "MonitorSettings",
    "NetworkSettings",
    "Observation",
    "PairState",
    "Paths",
    "Person",
    "Probed",
    "Rays",
    "ReceiveCalibration",
    "RemoteSettings",
    "Room",
    "RunError",
    "Scenario",
    "ScheduleSettings",
    "Steering",
    "Trace",
    "Tracking",
    "Waypoint",
    "__version__",
    "access_point",
    "adaptive_combiner",
    "awv_combine",
    "awv_weight",
    "beam_controller",
    "burst_sampler",
    "burst_sum",
    "cdl_trace",
    "chain_calibrator",
    "channel_emulator",
    "compare_methods",
    "decode_recording",
    "direction_finder",
    "equalise",
    "find_beams",
    "find_directions",
    "free_space_trace",
    "from_message",
    "fused_channel",
    "interferer",
    "ldpc_decoder",
    "ldpc_encoder",
    "load_scenario",
    "mmse_receiver",
    "nr_ldpc_decoder",
    "nr_ldpc_encoder",
    "pack_metadata",
    "paper_channel",
    "pulse_shaper",
    "read_array",
    "read_deepmimo",
    "read_insite",
    "read_measured_channel",
    "read_path_csv",
    "read_pattern",
    "read_qd",
    "read_quadriga",
    "read_sionna",
    "read_touchstone",
    "register_method",
    "room_trace",
    "run_calibration",
    "run_link",
    "run_station",
    "run_station_b",
    "set_vector_form",
    "station",
    "station_a",
    "station_b",
    "timed_weights",
    "to_message",
    "trace_channel",
    "unpack_metadata",
    "vector_form",
    "vector_forms",
    "with_blockers",
    "zp_transmitter",
]
