"""Time and memory to read files of each format at three sizes, which should grow in proportion.

    scripts/with-build python3 benchmarks/formats.py [WORD...]

The memory is the peak that Python and NumPy allocate. For HDF5 and .mat it
leaves out the child process that unpacks them.
"""

import io
import json
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
import samples
from gnuradio import beamlink
from gnuradio.beamlink.arrays import ArraySettings
from gnuradio.beamlink.channels.interferers import Interferer
from gnuradio.beamlink.channels.sources import TraceSettings

RNG = np.random.default_rng(0)


def rows(table, delimiter=" "):
    np.savetxt(text := io.StringIO(), table, "%.6g", delimiter)
    return text.getvalue()


def sphere(scale):
    """θ, φ and a level in dB, for 10,000 directions times the scale."""
    theta, phi = np.meshgrid(np.linspace(0, 180, 100), np.linspace(0, 359, 100 * scale))
    return np.c_[theta.ravel(), phi.ravel(), 5 - theta.ravel() / 9]


def long_report(scale):
    return {"a.csv": "Theta [deg],Phi [deg],dB(GainTotal) []\n" + rows(sphere(scale), ",")}


def wide_report(scale):
    table = sphere(scale).reshape(-1, 100, 3)
    header = "".join(f",dB(GainTotal) [] - Phi='{phi:.6g}deg'" for phi in table[:, 0, 1])
    return {"a.csv": f"Theta [deg]{header}\n" + rows(np.c_[table[0, :, 0], table[..., 2].T], ",")}


def exported_array(scale):
    ffd = "0 180 50\n0 360 50\nFrequency 1e10\n" + rows(RNG.normal(size=(2500, 4)))
    index = "".join(f"p:{i} e{i} 0 {i / 100} 0\n" for i in range(4 * scale))
    files = {f"e{i}.ffd": ffd for i in range(4 * scale)}
    return {"a.txt": f"Source Name File Name X Y Z\n{index}"} | files


def feko(scale):
    table = np.insert(sphere(scale), [2] * 4, RNG.normal(size=(10_000 * scale, 4)), axis=1)
    return {"a.ffe": samples.FFE_HEADER.format("a", 1e9, 100, 100 * scale) + rows(table)}


def msi(scale):
    cut = rows(np.c_[np.arange(count := 3600 * scale) * 360 / count, RNG.uniform(0, 30, count)])
    return {"a.msi": f"GAIN 9 dBi\nHORIZONTAL {count}\n{cut}VERTICAL {count}\n{cut}"}


def qdant(scale):
    grid = rows(np.linspace(-90, 90, 50)[None])
    parts = [f"<ElevationGrid>{grid}</ElevationGrid><AzimuthGrid>{grid}</AzimuthGrid>"]
    for element in range(1, 8 * scale + 1):
        for tag in ("EthetaMag", "EphiMag"):
            parts.append(f'<{tag} el="{element}">{rows(RNG.normal(size=(50, 50)))}</{tag}>')
    count = f"<NoElements>{8 * scale}</NoElements>"
    return {"a.qdant": f"<qdant><arrayant>{count}{''.join(parts)}</arrayant></qdant>"}


def tmytek(scale):
    cells = np.ndindex(64 * scale, 64)
    lines = (f"TX,{beam + 1},1,,,,{ch + 1},0,5,{RNG.integers(360)}" for beam, ch in cells)
    return {"beams.csv": "\n".join([samples.TMYTEK.splitlines()[0], *lines])}


def touchstone(scale):
    hz = 1e3 + np.arange(4000 * scale) ** 1.1 / 16
    return {"a.s2p": "# MHz S RI\n" + rows(np.c_[hz, RNG.normal(size=(len(hz), 8))])}


def quadriga(scale):
    gains = RNG.normal(size=(64, 64, 25 * scale)) + 0j
    return {"a.h5": samples.quadriga_hdf5(gains, RNG.uniform(0, 1e-6, 25 * scale))}


def deepmimo_2(scale):
    users = np.tile(np.r_[1, 10, np.tile([1, 30, 1e-7, -80], 10)], 10_000 * scale)
    content = samples.mat({"list": np.r_[10_000 * scale, users]})
    return {f"a.1.{kind}.mat": content for kind in ("CIR", "DoA", "DoD")}


def sigmf(scale):
    meta = {"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6}}
    return {"a.sigmf-meta": json.dumps(meta), "a.sigmf-data": RNG.bytes(scale << 20)}


def read(path):
    if path.name == "beams.csv":
        return ArraySettings("64", codebook=str(path)).build()
    if path.suffix == ".sigmf-meta":
        return Interferer(waveform=str(path)).samples(2e6)
    if path.suffix in (".s2p", ".h5", ".mat"):
        return TraceSettings(str(path)).trace()
    return beamlink.read_array(path)


def measure(files):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in files]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        tracemalloc.start()
        read(paths[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        started = time.perf_counter()
        read(paths[0])
        seconds = time.perf_counter() - started
        size = sum(path.stat().st_size for path in paths)
    return f"{size / 1e6:6.2f} MB {seconds:5.2f} s {peak / 1e6:5.0f} MB"


def main():
    arrays = long_report, wide_report, exported_array, feko, msi, qdant, tmytek
    for make in (*arrays, touchstone, quadriga, deepmimo_2, sigmf):
        if not sys.argv[1:] or any(word in make.__name__ for word in sys.argv[1:]):
            measure(make(1))
            print(f"{make.__name__:<15}", " |".join(measure(make(scale)) for scale in (1, 4, 16)))


if __name__ == "__main__":
    main()
