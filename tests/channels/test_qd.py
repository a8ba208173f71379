"""Q-D ray traces."""

import json

import numpy as np
import pytest
from gnuradio import beamlink
from harness import assert_refused, command, db, report_of

# Steps, rays, strongest ns and dB, RMS delay ns, best gain and bound in dB. The last two are for
# 8 by 8 half-wave lines, with each ray on its nearest sample.
TABLE = {
    "nist-qd/CityBlock": (8, 4, 95.8599, -97.18, 0.748, 18.44, 18.44),
    "nist-qd/ConferenceRoom": (1, 361, 10.0899, -77.62, 2.677, 17.43, 17.75),
    "nist-qd/EnterpriseCubicle": (1, 166, 17.4085, -82.36, 2.179, 16.10, 16.16),
    "nist-qd/L-Room": (200, 18, 8.9691, -76.60, 2.020, 17.93, 17.93),
    "nist-qd/L-Room-rotation": (200, 18, 8.9691, -76.60, 3.717, 17.66, 17.66),
    "nist-qd/LectureRoom": (1, 93, 43.4371, -90.30, 5.422, 17.41, 17.41),
    "nist-qd/LivingRoom": (1, 286, 13.7971, -80.34, 5.572, 18.23, 18.40),
    "nist-qd/ParkingLot": (61, 58, 20.6116, -77.21, 19.984, 17.45, 17.45),
    "nist-qd/StreetCanyon": (10, 36, 193.1222, -103.26, 13.238, 15.61, 15.61),
    "ns3-wigig/DenseScenario": (1, 6, 14.6210, -80.85, 5.846, 17.63, 17.63),
    "ns3-wigig/L-ShapedRoom": (199, 6, 8.9691, -76.60, 3.158, 17.71, 17.71),
    "ns3-wigig/SingleNodeMobility": (1001, 7, 26.6970, -86.08, 6.344, 17.51, 17.51),
    "ns3-wigig/SingleNodeStatic": (1, 7, 19.1490, -83.19, 6.132, 17.52, 17.52),
}
TEXT = "2\n1e-8,2e-8\n-80,-86\n0,3.14\n90,80\n0,30\n90,100\n180,200\n0\n"


def record(**changes):
    fields = {"TX": 0, "RX": 1, "PAA_TX": 0, "PAA_RX": 0, "Delay": [[1e-8, 2e-8], []]}
    fields |= {"Gain": [[-80, -86], []], "Phase": [[0, 3.14], []], "AODEL": [[90, 80], []]}
    fields |= {"AODAZ": [[0, 30], []], "AOAEL": [[90, 100], []], "AOAAZ": [[180, 200], []]}
    return json.dumps(fields | changes) + "\n"


@pytest.mark.parametrize("name", TABLE)
def test_the_public_traces_meet_their_table(shared_data, name):
    steps, rays, delay_ns, gain_db, rms_ns, best_db, bound_db = TABLE[name]
    path = shared_data / "rays" / name / ("qdOutput.json" if "nist" in name else "Tx0Rx1.txt")
    summary = report_of("rays", path, "--link", "0:1")
    assert (summary["steps"], summary["rays"]) == (steps, rays)
    assert summary["strongest_delay_ns"] == pytest.approx(delay_ns, abs=1e-4)
    assert summary["strongest_gain_db"] == pytest.approx(gain_db, abs=0.006)
    assert summary["rms_delay_ns"] == pytest.approx(rms_ns, abs=6e-4)

    paths = beamlink.trace_channel(beamlink.read_qd(path), delays="nearest").at(0)
    best = max(paths.gain(*beamlink.find_beams(paths, seed=seed, rounds=20)) for seed in range(5))
    assert db(paths.bound()) == pytest.approx(bound_db, abs=0.006)
    assert db(best) == pytest.approx(best_db, abs=0.006)


def test_nan_rays_and_empty_steps(shared_data):
    folder = shared_data / "rays/ns3-wigig"
    assert len(beamlink.read_qd(folder / "IndoorMuMimo120Diffuse/Tx0Rx1.txt").steps[0]) == 30
    trace = beamlink.read_qd(folder / "L-ShapedRoom/Tx0Rx1.txt")
    assert [i for i, rays in enumerate(trace.steps) if not len(rays)] == list(range(170, 199))
    summary = report_of("rays", folder / "L-ShapedRoom/Tx0Rx1.txt", "--step", 170)
    assert (summary["rays"], summary["strongest_gain_db"]) == (0, None)


@pytest.mark.parametrize("pair", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_both_formats_of_one_trace_agree_on_every_array_pair(shared_data, pair):
    folder = shared_data / "rays/ns3-wigig/su2x2Mimo3cm"
    text = beamlink.read_qd(folder / "Tx0Rx1.txt", array_pair=pair, array_counts=(2, 2))
    lines = beamlink.read_qd(folder / "qdOutput.json", array_pair=pair)
    for a, b in zip(text.steps, lines.steps, strict=True):
        assert a.delays_s == pytest.approx(b.delays_s, rel=1e-5, abs=0)
        assert np.allclose(a.arrivals, b.arrivals, atol=1e-4)


@pytest.mark.parametrize("text", [TEXT, record(), record(TX=5, RX=2) + record()])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_rays_amplitude_in_any_encoding(tmp_path, text, encoding):
    path = tmp_path / "trace"
    path.write_bytes(text.replace("\n", "\r\n\r\n").strip().encode(encoding))
    first, second = beamlink.read_qd(path, carrier_hz=28.01e9).steps
    turns = np.exp(1j * (np.array([0, 3.14]) - 2 * np.pi * 28.01e9 * np.array([1e-8, 2e-8])))
    assert np.allclose(first.gains * 1e4, [1, 10**-0.3] * turns)
    assert np.allclose(first.departures[0], [1, 0, 0])
    assert np.allclose(first.arrivals[0], [-1, 0, 0])
    assert len(second) == 0


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("hello", "", "not in a format that can be read"),
        (TEXT.replace("-80,", ""), "", "line 3: 1 gain values for 2 rays"),
        (TEXT.replace("-80", "x"), "", "line 3"),
        (TEXT[:20], "", "middle of a step"),
        (TEXT.replace("-80", "9999"), "", "gain over"),
        (TEXT, "--step 2", "0 to 1"),
        (TEXT, "--array-pair 1:0", "--array-counts"),
        (TEXT, "--link 0-1", "--link"),
        (record()[:50], "", "not JSON"),
        (record(), "--link 1:0", "it has 0:1"),
        (record(Gain=[[-80], []]), "", "same count"),
        (record(Gain="loud"), "", "same count"),
        (record(TX=[0]), "", "whole numbers"),
        ('{"a": 1}', "", "no key"),
        ("[1]", "", "expected a JSON object"),
        pytest.param("[" * 100_000, "", "too deep", id="deep"),
        ("ab\0\1", "", "not a text file"),
    ],
)
def test_bad_traces_are_refused(tmp_path, text, options, cause):
    (tmp_path / "trace").write_text(text)
    assert_refused(command("rays", tmp_path / "trace", *options.split()), cause)
