"""Coverage-guided fuzzing of the file readers. It needs atheris, and CI does not run it.

    scripts/with-build python3 tests/fuzz/parsers.py traces /tmp/corpus -max_total_time=180

A reader may give a result or raise InputError. Any other exception, a NumPy warning, a crash, a
hang or a gigabyte is a finding, which is saved in the corpus folder. Other options are libFuzzer's.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
with atheris.instrument_imports(include=["gnuradio.beamlink"], enable_loader_override=False):
    import samples
    from gnuradio import beamlink

TARGETS = {
    "traces": ["trace.txt", "trace.json", "sensing.json", "paths.p2m"],
    "patterns": ["wide.csv", "patch.ffd", "patch.txt", "patch.ffs"],
    "antennas": ["report.csv", "patch.ffe", "sector.msi", "index.txt", "pair.qdant", "beams.csv"],
    "sweeps": ["link.s2p", "link.ts", "jammer.sigmf-meta"],
    "simulated": ["town.1.CIR.mat", "quadriga.h5", "quadriga.mat"],
    "measured": ["cir.npz", "cir.mat", "cir.sigmf", "cir.sigmf-meta", "deepmimo.mat"],
    "tables": ["paths.csv", "positions.csv", "responses.csv"],
    "packed": ["sionna.npz", "measured.npz", "measured.mat", "packed.mat", "old.mat"],
    "scenarios": ["scenario.yaml", "report.json"],
    "stored": ["calibration.json", "sweep.json", "sweep.checkpoint", "recording.sigmf-meta"],
}
WORDS = [
    *("nan", "inf", "null", "true", "1e308", "-1e308", "1e-320", "9" * 20, "1,234", "1.234", "[]"),
    *("{}", "&a", "*a", "<<", "---", "!!str", "? ", "\\0", "\\ud800", "~", "#1", "sep=;", "total"),
    *(" GHz", " ns", " (rad)", "°", "%", "\xa0", "\ufeff", "```", "zenith_deg", "real", "imag"),
    *("theta", "phi", "elevation", "magnitude", "dBi", "freq_ghz", "Frequency ", "re02", "-inf"),
    *("delay_s", "rays: ", "positions: ", "room: ", "spacing: ", "dead: ", "method: ", "+k="),
    *("re(rETheta) [mV]", "im(rETheta)", "dB10normalize(", "GainPhi", " Theta='", "1 + 2i", "RX"),
    *("[Matrix Format] Lower", " DB ", "HORIZONTAL 2", '<EphiPhase el="1">', '"core:offset": 1,'),
]


def main():
    names, corpus = TARGETS[sys.argv[1]], Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    # An input's first byte picks the reader.
    for index, name in enumerate(names):
        (corpus / name).write_bytes(bytes([index]) + samples.FILES[name][0])
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        spelt = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
        Path(folder, "words").write_text("".join(f'"{word}"\n' for word in spelt))

        def read(data):
            with contextlib.suppress(beamlink.InputError):
                samples.read_as(folder, names[data[0] % len(names) if data else 0], data[1:])

        options = [f"-dict={folder}/words", f"-artifact_prefix={corpus}/found-", "-timeout=30"]
        atheris.Setup(
            [sys.argv[0], str(corpus), *options, "-rss_limit_mb=1024", *sys.argv[3:]], read
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
