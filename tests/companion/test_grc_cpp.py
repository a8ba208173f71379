"""A flowgraph that GRC writes as C++, built against the installed module, and its Python twin."""

import subprocess
import sys

import numpy as np
from grc_harness import description, environment, generate

VECTORS = {"vector_stream": "True"}
WIRES = ["tone 0 head 0", "head 0 weight 0", "weight 0 air 0", "air 0 other 0", "head 0 fused 0"]
OUTPUTS = ("combine", "adaptive", "fused", "plain")
WIRES += [f"other 0 {name} 0" for name in ("combine", "adaptive", "plain")]
WIRES += [f"{name} 0 {name}_file 0" for name in OUTPUTS]
BLOCKS = {
    "azimuth": ("variable", {"value": "-20.25"}),
    "panel": ("beamlink_array", {"elements": "4", "phase_bits": "4", "codebook": "8"}),
    "walker": ("beamlink_blocker", {"start_s": "1e-6", "duration_s": "2e-6"}),
    "paths": (
        "beamlink_channel",
        {"tx": "panel", "rx": "3", "fading": "doppler", "blockers": "walker"},
    ),
    "tone": ("analog_sig_source_x", {"samp_rate": "32000", "amp": "2"}),
    "head": ("blocks_head", {"num_items": "9000"}),
    "weight": ("beamlink_awv_weight", {"steer": "beam", "array": "panel", "beam": "5"} | VECTORS),
    "air": (
        "beamlink_channel_emulator",
        {"channel": "paths", "signal_power": "'measured'"} | VECTORS,
    ),
    "other": (
        "beamlink_interferer",
        {"array": "3", "waveform": "tone", "frequency": "0.1"} | VECTORS,
    ),
    "combine": (
        "beamlink_awv_combine",
        {"steer": "angle", "array": "3", "azimuth_deg": "azimuth", "nulls_deg": "[30]"} | VECTORS,
    ),
    "plain": (
        "beamlink_awv_combine",
        {"elements": "3", "weights": "[1, 2j, 3]", "scheduled": "False"} | VECTORS,
    ),
    "adaptive": ("beamlink_adaptive_combiner", {"array": "3", "azimuth_deg": "azimuth"} | VECTORS),
    "fused": (
        "beamlink_fused_channel",
        {"channel": "paths", "snr_db": "None", "scheduled": "False"},
    ),
} | {
    f"{name}_file": ("blocks_file_sink", {"file": f"{name}.bin", "unbuffered": "True"})
    for name in OUTPUTS
}


def test_the_cpp_of_a_flowgraph_gives_the_samples_of_its_python(tmp_path):
    def run(*words):
        subprocess.run(words, check=True, cwd=tmp_path, env=environment(tmp_path), timeout=600)

    def outputs():
        return [np.fromfile(tmp_path / f"{name}.bin", np.complex64) for name in OUTPUTS]

    run(sys.executable, generate(description(BLOCKS, WIRES, id="twin"), tmp_path))
    expected = outputs()
    for name in OUTPUTS:
        (tmp_path / f"{name}.bin").unlink()
    source = generate(description(BLOCKS, WIRES, id="twin", output_language="cpp"), tmp_path)
    run("cmake", "-S", source, "-B", "built", "-GNinja", f"-DCMAKE_PREFIX_PATH={sys.prefix}")
    run("cmake", "--build", "built")
    run("built/twin")
    for own, python in zip(outputs(), expected, strict=True):
        assert len(python) == 9000 and python.any()
        np.testing.assert_allclose(own, python, atol=1e-4 * np.abs(python).max())
