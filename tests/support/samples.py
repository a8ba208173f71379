"""A small file of every kind that is read, and a reader for each that gives plain values."""

import contextlib
import io
import json
import shutil
import signal
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.arrays.calibration import Calibration
from gnuradio.beamlink.channels.sources import TraceSettings
from gnuradio.beamlink.channels.summary import summarise
from gnuradio.beamlink.cli import main
from gnuradio.beamlink.recordings.reader import read_recording
from gnuradio.beamlink.studies.progress import read_checkpoint
from gnuradio.beamlink.studies.results import SweepResult
from scipy.io import savemat

STORED = Path(__file__).parents[1] / "stored"

SCENARIO = """format_version: 1
snr_db: -3.5
tx: &panel
  elements: 2x4
  pattern: 3gpp
  weights: {phase_bits: 2}
rx:
  <<: *panel
  bearing_deg: 172.5
channel:
  cdl: d
  carrier_hz: 60.5 GHz
  velocity_mps: [0, 14, 0]
  blockers:
    - {path: 1, duration_s: 2 us}
frame.modulation: 16qam
"""
PATHS = """name,delay_ns,gain_db,phase_deg,aod_deg,aoa_deg,doppler_hz,step
direct,13.3,-80,0,10,190,0,0
left wall,19.425,-89.5,140,48,132,-1250,0
direct,13.5,-80.25,30,11,191,0,1
"""
POSITIONS = "x,y,z\n0,0.25,0\n0,-0.433,1.125\n0.5,1.5,-2\n"
RESPONSES = "element,azimuth_deg,gain_db,phase_deg\n" + "".join(
    f"{element},{azimuth},{-1.5 * element},{element * azimuth * 1.5}\n"
    for element in range(2)
    for azimuth in (-30, 0, 22.5)
)
QD_TEXT = (
    "2\n1.5e-08,2e-08\n-80.5,-86\n0,3.14\n90,80\n0,30\n90,100\n180,200\n0\n"
    "1\n1.6e-08\n-81.5\n0.5\n90\n1\n90\n181\n"
)
QD_RECORD = {
    "TX": 0,
    "RX": 1,
    "PAA_TX": 0,
    "PAA_RX": 0,
    "Delay": [[1.5e-8, 2e-8], [], 1.6e-8],
    "Gain": [[-80.5, -86], [], -81.5],
    "Phase": [[0, 3.14], [], 0.5],
    "AODEL": [[90, 80], [], 90],
    "AODAZ": [[0, 30], [], 1],
    "AOAEL": [[90, 100], [], 90],
    "AOAAZ": [[180, 200], [], 181],
}
QD_JSON = json.dumps(QD_RECORD | {"TX": 1, "RX": 0}) + "\n" + json.dumps(QD_RECORD) + "\n"
SENSING_JSON = QD_JSON.replace("PAA_TX", "paaTx").replace("PAA_RX", "paaRx")
SIONNA = {
    "a": np.array([1e-4 + 2e-5j, -3e-5j]),
    "tau": np.array([1e-8, 2.5e-8]),
    **{name: np.array([1.5, 0.5]) for name in ("theta_t", "phi_t", "theta_r", "phi_r")},
    "doppler": np.array([0, 300.0]),
    "frequency": np.array(28e9),
}
MEASURED = {"azimuth_deg": np.array([-30, 0, 30.0]), "responses": np.arange(6).reshape(3, 2) + 1j}


def packed(save, arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def mat(arrays, **options):
    return packed(lambda file, **named: savemat(file, named, **options), arrays)


def rays(path):
    trace = TraceSettings(rays=str(path)).trace()
    json.dumps(vars(summarise(trace, 0)), allow_nan=False)
    steps = [[np.asarray(part).tolist() for part in vars(step).values()] for step in trace.steps]
    return trace.carrier_hz, trace.step_s, steps


def array(path):
    made = beamlink.read_array(path)
    measured = made.measured and [made.measured.outward.tolist(), made.measured.responses.tolist()]
    return made.positions.tolist(), measured


def recording(path):
    shutil.copy(STORED / "recording.sigmf-data", path.with_suffix(".sigmf-data"))
    return repr(asdict(read_recording(path)) | {"meta_path": None, "data_path": None})


# By the file's name: its content, and its reader.
TEXTS = {
    "scenario.yaml": (SCENARIO, beamlink.load_scenario),
    "paths.csv": (PATHS, rays),
    "positions.csv": (POSITIONS, array),
    "responses.csv": (RESPONSES, array),
    "trace.txt": (QD_TEXT, rays),
    "trace.json": (QD_JSON, rays),
    "sensing.json": (SENSING_JSON, rays),
    **{
        name: ((STORED / name).read_text(), read)
        for name, read in {
            "report.json": beamlink.load_scenario,
            "calibration.json": lambda path: Calibration.load(path).as_dict(),
            "sweep.json": SweepResult.read_json,
            "sweep.checkpoint": read_checkpoint,
            "recording.sigmf-meta": recording,
        }.items()
    },
}
FILES = {name: (text.encode(), read) for name, (text, read) in TEXTS.items()} | {
    "sionna.npz": (packed(np.savez, SIONNA), rays),
    "measured.npz": (packed(np.savez_compressed, MEASURED), array),
    "measured.mat": (mat(MEASURED), array),
    "packed.mat": (mat(MEASURED, do_compression=True), array),
    "old.mat": (mat(MEASURED, format="4"), array),
}


def read_as(folder, name, content=None, saved_as=None):
    """What the reader of the sample `name` makes of other content."""
    sample, read = FILES[name]
    content = sample if content is None else content
    path = Path(folder, saved_as or name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path)


def in_process(*words):
    """As harness.command, without the second that a new process takes."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    out, err = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(list(map(str, words)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return SimpleNamespace(returncode=status, stdout=out.getvalue(), stderr=err.getvalue())
