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
from gnuradio.beamlink.arrays import ArraySettings
from gnuradio.beamlink.arrays.calibration import Calibration
from gnuradio.beamlink.channels.interferers import Interferer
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
# The same patch as HFSS reports it, with a column for each cut, and as FEKO writes it.
REPORT = (
    "gap [mm],Theta [deg]"
    + "".join(f",dB(GainTotal) [] - Freq='28GHz' Phi='{p}deg'" for p in range(0, 360, 90))
    + "".join(f"\n0.4,{t}" + f",{e - 3}" * 4 for t, p, e in PATCH if not p)
    + "\n"
)
FFE_HEADER = """#Request Name: {}
#Frequency:   {:.8E}
#Coordinate System: Spherical
#No. of Theta Samples: {}
#No. of Phi Samples: {}
#Result Type: Gain
#No. of Header Lines: 1
#  "Theta"  "Phi"  "Re(Etheta)"  "Im(Etheta)"  "Re(Ephi)"  "Im(Ephi)"  "Gain(Total)"
"""
FFE = (
    "##File Type: Far field\n##File Format: 7\n** File exported by a test\n\n"
    + FFE_HEADER.format("ff", 2.85e10, 4, 5)
    + "".join(f"{t:.1f} {p:.1f} {0.6 * e:.4E} 0.0 0.0 {0.8 * e:.4E} {e - 3}\n" for t, p, e in PATCH)
)
MSI = """NAME sector
FREQUENCY 3600
GAIN 10.5 dBd
TILT ELECTRICAL
HORIZONTAL 4
0 0.0
90 12.5
180 25.0
270 17.25
VERTICAL 6
0 1.5
4 0.0
90 20.0
180 24.0
270 22.0
350 9.5
"""
INDEX = """Source Name  File Name  X  Y  Z
A[1,1]port:1 element_1 0.0e+00 -2.5e-03 0.0e+00
A[1,2]port:1 element_2 0.0e+00 2.75e-03 0.0e+00
"""
QDANT = """<?xml version="1.0" encoding="UTF-8"?>
<qdant xmlns="http://www.quadriga-channel-model.de">
<arrayant id="1">
<CenterFrequency>2.8e10</CenterFrequency>
<NoElements>2</NoElements>
<ElementPosition>0,-0.0025,0 0,0.0025,0</ElementPosition>
<ElevationGrid>-45 0 45</ElevationGrid>
<AzimuthGrid>-90 0 90</AzimuthGrid>
<CouplingAbs>1,0 0.5,0.5</CouplingAbs>
<CouplingPhase>0,0 0,90</CouplingPhase>
<EthetaMag el="1">
-9 2.5 -9
-3 8 -3
-9 2.5 -9
</EthetaMag>
<EthetaMag el="2">-9 2 -9 -3 7 -3 -9 2 -9</EthetaMag>
<EthetaPhase el="2">0 10 20 0 10 20 0 10 20</EthetaPhase>
<EphiMag el="2">-20 -20 -20 -20 -20 -20 -20 -20 -20</EphiMag>
</arrayant>
</qdant>
"""
TMYTEK = """Mode,BeamID,BeamType,beam_db,beam_theta,beam_phi,ch,ch_sw,ch_db,ch_deg
TX,1,0,-1.5,30,180,,,,
RX,1,0,2,30,180,,,,
TX,3,1,,,,1,0,5.5,90
TX,3,1,,,,2,1,5.5,0
TX,3,1,,,,4,0,2.5,180
"""
S2P = "! A sweep\n# GHz S MA R 50\n" + "".join(
    f"{27 + i / 2} 0.1 0 0.01 {-36.5 * i} 0.02 5.5 0.1 0 ! a point\n" for i in range(5)
)
TOUCHSTONE_2 = (
    "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 4\n[Reference] 50\n75\n[Network Data]\n"
    + "".join(f"{hz} 0.1 0 0.5 0.5\n0.25 {hz / 1e4} 0.1 0\n" for hz in (1000, 1500, 2500, 3000))
    + "[End]\n"
)
# [rx, tx, path] and [path].
COEFFICIENTS, DELAYS = np.arange(1, 13).reshape(2, 3, 2) * np.exp([0.5j, 2j]) / 64, [5e-8, 5.3e-8]
QUADRIGA_MAT = {
    "ChannelDims": [[1, 1, 1, 1]],
    "Order": [[1, 0]],
    "channel_00001_CenterFrequency": 28e9,
    "channel_00001_Coeffs": COEFFICIENTS,
    "channel_00001_Delays": np.c_[DELAYS],
}


def quadriga_hdf5(coefficients=COEFFICIENTS, delays=DELAYS):
    with h5py.File(file := io.BytesIO(), "w") as root:
        arrays = {"ChannelDims": [1, 1, 1, 1], "Order": [1]}
        arrays |= {
            "channel_1/coeff_re": coefficients.real.T,
            "channel_1/coeff_im": coefficients.imag.T,
        }
        for name, values in (arrays | {"channel_1/delay": np.reshape(delays, (-1, 1, 1))}).items():
            root.create_dataset(name, data=values, track_times=False)
        root["channel_1"].attrs["CenterFrequency"] = np.float32(28e9)
    return file.getvalue()


def deepmimo_2(rows=DEEPMIMO_ROWS):
    """The three lists of a scenario whose first user has no paths."""
    numbers = np.arange(rows.shape[1]) + 1
    parts = {"CIR": rows[:3], "DoA": rows[[3, 4, 2]], "DoD": rows[[5, 6, 2]]}
    return {
        kind: mat(
            {f"{kind}_array_full": np.r_[2, 1, 0, 2, len(numbers), np.c_[numbers, part.T].ravel()]}
        )
        for kind, part in parts.items()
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


def whole_array(path):
    for number in (1, 2):
        path.with_name(f"element_{number}.ffd").write_text(FFD)
    return array(path)


def codebook(path):
    made = ArraySettings("4", codebook=str(path)).build()
    json.dumps(made.notes)
    return made.codebook.beams.tolist()


def scenario_2(path):
    for kind, content in deepmimo_2().items():
        if kind != "CIR":
            path.with_name(f"town.1.{kind}.mat").write_bytes(content)
    return rays(path)


def waveform(path):
    path.with_suffix(".sigmf-data" if path.suffix.islower() else ".SIGMF-DATA").write_bytes(
        CIR_DATA
    )
    return Interferer(waveform=str(path)).samples(1e9)[:40].tolist()


def recording(path):
    shutil.copy(STORED / "recording.sigmf-data", path.with_suffix(".sigmf-data"))
    return repr(asdict(read_recording(path)) | dict.fromkeys(("meta_path", "data_path", "source")))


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
    "report.csv": (REPORT, array),
    "patch.ffe": (FFE, array),
    "sector.msi": (MSI, array),
    "index.txt": (INDEX, whole_array),
    "pair.qdant": (QDANT, array),
    "beams.csv": (TMYTEK, codebook),
    "link.s2p": (S2P, sounding),
    "link.ts": (TOUCHSTONE_2, sounding),
    "jammer.sigmf-meta": (CIR_META.replace('channels": 6', 'channels": 1'), waveform),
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
    "town.1.CIR.mat": (deepmimo_2()["CIR"], scenario_2),
    "quadriga.h5": (quadriga_hdf5(), sounding),
    "quadriga.mat": (mat(QUADRIGA_MAT), sounding),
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


def answer(*words):
    done = in_process(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def said(notes, words):
    return any(words in note for note in notes)
