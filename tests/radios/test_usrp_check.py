"""beamlink doctor --radio-check, with faults planted in the software USRP."""

import json
import sys
import zipfile

import numpy as np
import pytest
from gnuradio.beamlink.radios.usrp.check.probe import Probe
from harness import assert_refused, gaussian, lacking
from namespace import run as run_isolated

BENCH = ["--tx", 2, "--rx", 2, "--rate", "100k", "--usrp-frequency", "2.45GHz"]


def check(folder, a, b, *more, gains=("--usrp-tx-gain", 30, "--usrp-rx-gain", 30)):
    words = ["beamlink", "doctor", "--radio-check", *BENCH, *gains, "--json", *more]
    for name, device in (("a", a), ("b", b)):
        words += [f"--usrp-{name}", f"type=beamlink_soft,buffer_s=2,model={device}"] * bool(device)
    return run_isolated(words, cwd=folder)


def faults(done):
    assert done.returncode == 1, done.stderr
    checks = json.loads(done.stdout)["checks"]
    return {key: " | ".join(c["causes"]) for key, c in checks.items() if c["status"] == "fault"}


def test_the_probe_measures_paths_and_the_cfo():
    rng, probe = np.random.default_rng(0), Probe(3, 1e6, 0.5)
    paths = np.array([[1, 0.3j, 0], [-0.5, 0.1, 0]])
    x = probe.burst(100)[:, 37:][:, : probe.samples]
    turn = np.exp(-2j * np.pi * 61_234.5 / 1e6 * np.arange(probe.samples))
    found = probe.paths_in(paths @ x * turn + 0.05 * gaussian(rng, 2, probe.samples))
    assert found.cfo_hz == pytest.approx(-61_234.5, abs=2)
    np.testing.assert_allclose(found.snr_db[:, :2], 20 + 20 * np.log10(abs(paths[:, :2])), atol=0.5)
    assert np.all(found.snr_db[:, 2] == -np.inf)
    assert np.angle(found.products[0, 1] / found.products[0, 0] / 1j**2) == pytest.approx(
        0, abs=0.05
    )


def test_a_wrong_port_and_a_host_that_answers_slowly(tmp_path):
    found = faults(check(tmp_path, "b210,cabled=RX2", "n310,latency_s=0.02"))
    assert set(found) == {"paths", "latency"}
    assert "A's element 1 (channel 1) has its antenna on port RX2" in found["paths"]
    assert "the host is too slow" in found["latency"]


def test_dead_chains_and_a_reference_that_is_far_off(tmp_path):
    found = faults(check(tmp_path, "n310,dead_tx=0,carrier_ppm=3", "n310,dead_rx=1", "--feedback"))
    assert "B's element 1 (channel 1) has" in found["noise"]
    assert "B's element 1 (channel 1) receives next to nothing" in found["paths"]
    assert "A's element 0 (channel 0) transmits next to nothing" in found["paths"]
    assert "--reference-ppm 3" in found["cfo"]


def test_clipping_and_drifting_phase_and_the_bundle(tmp_path):
    gains = "--usrp-tx-gain", 30, "--usrp-rx-gain", 46
    done = check(tmp_path, "b210,drift_deg_s=15", "b210", "--feedback", gains=gains)
    found = faults(done)
    assert "clips at a receive gain of 46 dB; lower --usrp-rx-gain" in found["levels"]
    assert "the phase of station A's element" in found["phase"]
    assert "station B's element" not in found["phase"]
    [bundle] = tmp_path.glob("radio-check-*.zip")
    zipfile.ZipFile(bundle).extractall(tmp_path)
    assert json.loads((tmp_path / "report.json").read_text()) == json.loads(done.stdout)
    try:
        from sigmf import sigmffile
    except ImportError:
        lacking("sigmf is not installed")
    recording = sigmffile.fromfile(str(tmp_path / "b"))
    recording.validate()
    assert recording.read_samples().shape == (4096, 2)
    assert recording.get_captures()[0]["core:frequency"] == 2.45e9


def test_no_pps_and_a_transport_that_is_too_slow(tmp_path):
    found = faults(check(tmp_path, "n310,missing=pps,time_source=external", None))
    assert "sees no PPS; check the cable" in found["references"]
    found = faults(check(tmp_path, None, "n310,transport_rate=200e3"))
    assert "the host is too slow for station B" in found["rate"]
    assert "try --rate 2" in found["rate"]


def test_nothing_is_transmitted_without_a_gain(tmp_path):
    assert_refused(check(tmp_path, "b210", "b210", gains=()), "--usrp-tx-gain")
    assert not list(tmp_path.iterdir())


MISWIRED = """
import sys
from gnuradio.beamlink.cli import main
from gnuradio.beamlink.radios.beamformers.index_pins import IndexPins

select, wiring = IndexPins.select, eval(sys.argv.pop(1))
IndexPins.select = lambda self, beam, transmits: select(self, wiring(beam), transmits)
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        ("beam", None),
        ("int(f'{beam:05b}'[::-1], 2)", "do not differ as its codebook says"),
        ("0", "are all alike"),
    ],
)
def test_a_beamformers_beams_are_held_against_its_codebook(tmp_path, wiring, cause):
    (tmp_path / "ray.csv").write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,25,0\n")
    words = [sys.executable, "-c", MISWIRED, f"lambda beam: {wiring}", "doctor", "--radio-check"]
    words += [*BENCH[2:], "--usrp-tx-gain", 20, "--usrp-rx-gain", 30, "--rays", "ray.csv", "--json"]
    words += ["--tx", 8, "--tx-phase-bits", 3, "--tx-codebook", 32, "--tx-spare-beams", 0]
    words += [f"--usrp-{n}=type=beamlink_soft,buffer_s=5,model=n320" for n in "ab"]
    done = run_isolated([*words, "--beamformer-a", "index-pins", "--lead", 0.3], cwd=tmp_path)
    beams = json.loads(done.stdout)["checks"]["beams"]
    if cause:
        assert [cause in said for said in beams["causes"]] == [True, True]
    else:
        assert beams["status"] == "ok"
        for way in beams["figures"].values():
            assert way["azimuth_deg"] == pytest.approx(25, abs=2) and way["explained"] > 0.9
