"""Numbers, choices and options as people type them."""

import json
import math

import pytest
from gnuradio import beamlink
from gnuradio.beamlink.cli.words import Parser, tidied
from gnuradio.beamlink.common.quantities import number
from harness import assert_refused, scenario
from samples import in_process


@pytest.mark.parametrize(
    ("unit", "value", "texts"),
    [
        (
            "Hz",
            60e9,
            "60e9|60 GHz|60GHz|60G|60 ghz|60 GHZ|6E+10|60 000 MHz|60_000_000_000|６０ GHz",
        ),
        ("Hz", 400e6, "400 MHz|400 mhz|400 MHZ|400M|400 MS/s|0.4 Gsps|400,000,000|400.000.000"),
        ("Hz", 0.5, "500 mHz|.5|0,5|+0,500"),
        ("s", 30e-9, "30 ns|30 NS|0.03 us|0.03 µs|0.03 μs|3e-8 s|30 nsec"),
        ("s", 2e-3, "2 ms|2 MS|2 Ms"),
        ("m", 0.25, "25 cm|250 mm|250 MM|0.25 m"),
        ("m/s", 10, "36 km/h|10 m/s"),
        ("deg", -90, f"-90°|−90 deg|–90 degrees|-{math.pi / 2} rad"),
        ("dB", -3, "-3 dB|-3DB|-3."),
        ("", 10_000, "10k|1e4|10 000|10'000"),
        ("", 0.05, "5%|5 %"),
        ("", 2**63 - 1, str(2**63 - 1)),
    ],
)
def test_one_quantity_in_many_spellings(unit, value, texts):
    for text in texts.split("|"):
        assert number(text, unit) == (pytest.approx(value) if text[-1] in "hd" else value), text


@pytest.mark.parametrize(
    "text",
    ["", "nan", "inf", "1e999", "0x10", "1 2", "1.2.3", "12,34,5", "3 mdB", "3 Hz", "10²", "-"],
)
def test_what_is_no_number_of_decibels(text):
    assert number(text, "dB") is None


def test_keys_may_be_dotted_and_in_any_spelling():
    changed = scenario(**{"Channel.Carrier-Hz": "28 GHz", "channel": {"angles": "Same_TX_even"}})
    assert (changed.channel.carrier_hz, changed.channel.angles) == (28e9, "same-tx-even")
    assert beamlink.Array.line(2, pattern="3GPP").pattern == "3gpp"


@pytest.mark.parametrize(
    "words",
    [
        "rays --cdl A --carrier 28e9 --delay-spread 30e-9",
        "RAYS --CDL=cdl-a --Carrier 28 GHz --delay_spread 30 ns",
        "rays –cdl a —carrier=28G --delay-spread .03us",
    ],
)
def test_options_in_any_spelling(words):
    summary = json.loads(in_process(*words.split(), "--json").stdout)
    assert (summary["file"], summary["carrier_hz"]) == ("CDL-A", 28e9)
    assert summary["rms_delay_ns"] == pytest.approx(30, rel=0.01)


def test_a_file_is_not_taken_for_a_unit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parser = Parser()
    parser.add_argument("--snr")
    parser.add_argument("kind", choices=["gain"])
    assert tidied(["--snr", "-.5", "dB", "--", "--X"], parser) == ["--snr=-.5 dB", "--", "--X"]
    (tmp_path / "dB").touch()
    assert tidied(["--snr", "3", "dB"], parser) == ["--snr=3", "dB"]
    assert parser.parse_args(["GAIN"]).kind == "gain"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("lnik", "did you mean link?"),
        ("link --pahts 3", "did you mean --paths?"),
        ("link --snr_db 3", "did you mean --snr?"),
        ("link --snr 0,4", "with a decimal point and no comma"),
        ("link --rate 3kg", "a number, in Hz"),
        ("link --blockers path=0,path=1", "put a semicolon between"),
    ],
)
def test_slips_on_the_command_line(words, cause):
    assert_refused(in_process(*words.split()), cause)


def test_short_names_for_the_canvas():
    line, panel = beamlink.Array.line(8), beamlink.Array.panel(4, 2)
    things = beamlink.paper_channel(3, 4, 2), line, panel, beamlink.Array.at(line.positions)
    assert list(map(str, things)) == ["4×2, 3 paths", "line of 8", "4×2 panel", "8 elements"]
    assert str(beamlink.Blocker()) == "path 0, 25 dB"
