"""SigMF in any data type and layout, wherever samples are read."""

import hashlib
import json

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import InputError
from gnuradio.beamlink.channels.interferers import Interferer
from gnuradio.beamlink.files.sigmf import open_sigmf
from harness import db
from samples import STORED, answer, said

KINDS = ("f64", "f32", "i32", "i16", "u32", "u16")
TYPES = [f"{c}{kind}_{end}" for c in "cr" for kind in KINDS for end in ("le", "be")]
TYPES += ["ci8", "cu8", "ri8", "ru8"]
TONE = np.exp(2j * np.pi * np.arange(512) / 16) / 2


def encoded(samples, datatype):
    parts = np.ascontiguousarray(samples, complex).view(float) if "c" in datatype else samples.real
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    if kind != "f":
        parts = np.round((parts + (kind == "u")) * 2 ** (bits - 1))
    return parts.astype(f"{'>' if 'be' in datatype else '<'}{kind}{bits // 8}").tobytes()


def write(stem, data, datatype="cf32_le", captures=({},), **header):
    header = {f"core:{key}": value for key, value in (header | {"datatype": datatype}).items()}
    captures = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    stem.with_suffix(".sigmf-meta").write_text(json.dumps({"global": header, "captures": captures}))
    stem.with_suffix(".sigmf-data").write_bytes(data)
    return stem


@pytest.mark.parametrize("datatype", TYPES)
def test_every_data_type(tmp_path, datatype):
    with open_sigmf(
        write(tmp_path / "a", encoded(TONE, datatype), datatype, num_channels=2)
    ) as file:
        expected = (TONE if "c" in datatype else TONE.real).reshape(-1, 2)[3:9]
        assert file.read(3, 6) == pytest.approx(expected, abs=0.006 if "8" in datatype else 3e-5)


def test_headers_a_trailer_an_offset_and_a_data_file_of_another_name(tmp_path):
    data = b"abc" + encoded(TONE[:5], "ci16_le") + b"d" + encoded(TONE[5:9], "ci16_le") + b"ef"
    captures = {"sample_start": 100, "header_bytes": 3}, {"sample_start": 105, "header_bytes": 1}
    write(tmp_path / "a", data, "ci16_le", captures, trailing_bytes=2, offset=100, dataset="b.dat")
    (tmp_path / "a.sigmf-data").rename(tmp_path / "b.dat")
    with open_sigmf(tmp_path / "a.sigmf-meta") as file:
        assert file.read(2, 7).ravel() == pytest.approx(TONE[2:9], abs=3e-5)
        with pytest.raises(InputError, match="has no samples 2 to 10"):
            file.read(2, 8)


def test_responses_whose_first_capture_starts_late(tmp_path):
    taps = np.zeros((12, 4), complex)
    taps[:4], taps[5] = 0.1, np.array([1, 1j, -1j, 1]) / 4
    captures = [{"sample_start": 4, "frequency": 5.8e9}]
    write(
        tmp_path / "a",
        encoded(taps, "ci16_le"),
        "ci16_le",
        captures,
        num_channels=4,
        sample_rate=2e7,
    )
    meta = json.loads((path := tmp_path / "a.sigmf-meta").read_text())
    meta["global"] |= {"beamlink:rx_elements": 2, "beamlink:tx_elements": 2}
    path.write_text(json.dumps(meta))
    report = answer(
        "link", "--genie", "--method", "ievd", "--frames", 3, "--rays", path, "--rate", "20M"
    )
    assert report["gain_db"] == pytest.approx(db(4), abs=0.005)
    assert said(report["notes"], "first 4 samples are in no capture")


@pytest.mark.parametrize(
    ("name", "radios"), [("a.sigmf-data", []), ("a.sigmf-meta", ["--impairments", "shaping"])]
)
def test_an_interferers_recording_of_a_tone_is_that_tone(tmp_path, name, radios):
    write(tmp_path / "a", encoded(TONE / 500, "ci32_le"), "ci32_le", sample_rate=2e7)
    words = "link", "--rate", "20M", "--frames", 3, *radios, "--interferer"
    played, tone = (
        answer(*words, f"azimuth_deg=40,power_db=10,waveform={waveform}")
        for waveform in (tmp_path / name, "tone,offset_hz=1.25e6")
    )
    for key in ("gain_db", "measured_snr_db", "evm_db"):
        assert played[key] == pytest.approx(tone[key], abs=0.01)


def test_an_interferers_recording_keeps_its_frequencies_at_any_rate(tmp_path):
    interferer = Interferer(
        waveform=str(write(tmp_path / "a", encoded(TONE, "cf32_le"), sample_rate=2e7))
    )
    for rate_hz in (3.3e6, 77e6):
        samples = interferer.samples(rate_hz)
        turns = np.roll(samples, -1) / samples
        assert np.angle(turns) / (2 * np.pi) * rate_hz == pytest.approx(1.25e6, rel=1e-4)
    with pytest.raises(InputError, match="under 1 % of its power"):
        interferer.samples(2e6)
    with pytest.raises(InputError, match="limit of 16,777,216 samples"):
        interferer.samples(1e12)
    # With no metadata, it is what a File Sink wrote.
    (tmp_path / "a.sigmf-meta").unlink()
    assert Interferer(waveform=f"{tmp_path}/a.sigmf-data").samples(1) == pytest.approx(2 * TONE)


def test_a_links_recording_decodes_after_it_was_turned_into_whole_numbers(tmp_path):
    samples = np.fromfile(STORED / "recording.sigmf-data", "<c8")
    data = encoded(samples / (1.01 * np.abs(samples).max()), "ci16_be")
    meta = json.loads((STORED / "recording.sigmf-meta").read_text())
    meta["global"] |= {"core:datatype": "ci16_be", "core:sha512": hashlib.sha512(data).hexdigest()}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    (tmp_path / "a.sigmf-data").write_bytes(data)
    assert beamlink.decode_recording(tmp_path / "a").complete
