"""A small file of every kind that is read, and a reader for each that gives plain values."""

import contextlib
import io
import json
import shutil
import signal
import tarfile
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import h5py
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
WIDE = "pan (deg),re00,im00,re01,im01\n-30,1.5,0,0.5,-1\n0,2,0.5,,\n22.5,1,0,0.25,1\n45,1,0,0,1\n"
# A patch that faces +z: θ, φ and the field, of which 0.6 is in θ and 0.8 in φ.
PATCH = [
    (t, p, {0: 9.5, 60: 4.75, 120: 0.5, 180: 0.25}[t])
    for t in range(0, 181, 60)
    for p in range(0, 361, 90)
]
FFD = "0 180 4\n0 360 5\nFrequencies 1\nFrequency 2.85e+10\n" + "".join(
    f"{0.6 * e:.6e} 0.0 0.0 {-0.8 * e:.6e}\n" for _, _, e in PATCH
)
CST_HEADER = (
    "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
    f"Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]    \n{'-' * 150}\n"
)
CST = CST_HEADER + "".join(
    f"{t:8.3f} {p:15.3f} {e - 3:19.3e} -1.5 90.0 -2.5 270.0 4.0e+001\n" for t, p, e in PATCH
)
FFS_HEADER = """// CST Farfield Source File

// Version:
3.0

// Data Type
Farfield

// #Frequencies
1

// Position
0.0 0.0 0.0

// zAxis
0.0 0.0 1.0

// xAxis
1.0 0.0 0.0

// Radiated/Accepted/Stimulated Power , Frequency
4.5e-01
4.9e-01
5.0e-01
2.85e+10

// >> Total #phi samples, total #theta samples
{} {}

// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):
"""
FFS = FFS_HEADER.format(5, 4) + "".join(
    f"{p:.1f} {t:.1f} {0.6 * e:.4e} 0.0 0.0 {0.8 * e:.4e}\n" for t, p, e in PATCH
)
P2M = """# <Receiver Set: Rx: 2 street >
2
1 0
2 2
-79.5 1.6e-08 1.5e-09
1 0 -80.5 30.5 1.5e-08 91.5 180 88.5 0
Tx-Rx
0 0 1.5
4.5 0 1.6
2 1 -86 -140 2e-08 100 200 80 30
Tx-R-Rx
0 0 1.5
2.25 2 1.5
4.5 0 1.6
"""
CIR = {
    "cir": np.arange(24).reshape(2, 3, 4) * np.exp(1j * np.arange(4)) / 64,
    "sample_rate_hz": np.array(1.76e9),
    "carrier_hz": np.array(60.48e9),
}
CIR_META = json.dumps(
    {
        "global": {
            "core:datatype": "cf64_le",
            "core:version": "1.2.0",
            "core:num_channels": 6,
            "core:sample_rate": 1.76e9,
            "beamlink:rx_elements": 2,
            "beamlink:tx_elements": 3,
        },
        "captures": [{"core:sample_start": 0, "core:frequency": 60.48e9}],
        "annotations": [],
    },
    indent=1,
)
CIR_DATA = np.moveaxis(CIR["cir"], -1, 0).astype("<c16").tobytes()
# The paths of P2M, as DeepMIMO's rows.
DEEPMIMO_ROWS = np.array(
    [
        [30.5, -140],
        [1.5e-8, 2e-8],
        [-80.5, -86],
        [180, 200],
        [91.5, 100],
        [0, 30],
        [88.5, 80],
        [1, 0],
    ]
)
DEEPMIMO = {
    "channels": np.array([{"p": np.zeros((8, 0))}, {"p": DEEPMIMO_ROWS}]),
    "rx_locs": np.zeros((2, 5)),
}


def mat73(arrays):
    """As MATLAB saves it: HDF5 behind a header, with the axes reversed and complex as pairs."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, values in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            if values.dtype.kind == "c":
                values = values.view([("real", "<f8"), ("imag", "<f8")])
            root.create_dataset(name, data=values, track_times=False).attrs["MATLAB_class"] = (
                np.bytes_("double")
            )
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def tar(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    # Without the zeros that fill its last record, where damage would do nothing.
    return file.getvalue()[: archive.offset]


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


def sounding(path):
    if path.suffix.lower() == ".sigmf-meta":
        path.with_suffix(".sigmf-data" if path.suffix.islower() else ".SIGMF-DATA").write_bytes(
            CIR_DATA
        )
    trace = TraceSettings(rays=str(path)).trace()
    json.dumps(vars(summarise(trace, 0)), allow_nan=False)
    channel = beamlink.trace_channel(trace, rate_hz=1e9)
    return trace.carrier_hz, channel.at().matrices().round(9).tolist()


def array(path):
    made = beamlink.read_array(path)
    json.dumps([made.notes, np.abs(made.response(np.eye(3))).tolist()], allow_nan=False)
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
    "wide.csv": (WIDE, array),
    "patch.ffd": (FFD, array),
    "patch.txt": (CST, array),
    "patch.ffs": (FFS, array),
    "paths.p2m": (P2M, rays),
    "cir.sigmf-meta": (CIR_META, sounding),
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
    "cir.npz": (packed(np.savez, CIR), sounding),
    "cir.mat": (mat73(CIR), sounding),
    "cir.sigmf": (tar({"a/a.sigmf-meta": CIR_META.encode(), "a/a.sigmf-data": CIR_DATA}), sounding),
    "deepmimo.mat": (mat(DEEPMIMO), rays),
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
