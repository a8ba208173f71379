"""Properties of the readers, over inputs that Hypothesis draws from a fixed seed."""

import contextlib
import csv
import io
import json
import re
from dataclasses import asdict

import numpy as np
import pytest
import yaml
from gnuradio import beamlink
from gnuradio.beamlink.arrays.geometry import directions, sphere
from gnuradio.beamlink.common.escaping import csv_text, printable
from gnuradio.beamlink.common.quantities import Ambiguous, number
from gnuradio.beamlink.config.settings import walk
from gnuradio.beamlink.files import read_text
from gnuradio.beamlink.tables import read_table
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from samples import CIR, FILES, MEASURED, QUADRIGA_MAT, SIONNA, packed, read_as


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def floats(least, most):
    return st.floats(least, most, allow_subnormal=False)


ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
ENDS = st.sampled_from(["\n", "\r\n", "\r", "\n\n"])
STYLES = st.sampled_from([",.", ";.", ";,", "\t.", "\t,"])
RAYS = st.tuples(floats(0, 1e-6), floats(-200, 0), *[floats(-180, 180)] * 5)
TOKENS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"[",
    b"{",
    b"}",
    b": ",
    b"-",
    b"0",
    b"e308",
    b"nan",
    b"null",
]


def written(rows, style):
    """With 17 digits, so that no value is lost, and none can be taken for thousands."""
    return [style[0].join(f"{x:.17e}".replace(".", style[1]) for x in row) for row in rows]


@seeded(100)
@given(floats(-1e15, 1e15), st.sampled_from(["", "k", "M", "G"]), st.sampled_from(["", " "]))
def test_a_quantity_is_the_float_that_its_exponent_gives(value, prefix, gap):
    digits, exponent = f"{value:.6f}", {"": 0, "k": 3, "M": 6, "G": 9}[prefix]
    for text in (digits, digits.replace(".", ","), f"{value:,.6f}"):
        assert float(number(f"{text}{gap}{prefix}Hz", "Hz")) == float(f"{digits}e{exponent}")


@seeded(300)
@given(st.text("0123456789.,+-eE _", max_size=9))
def test_a_number_never_disagrees_with_python(text):
    with contextlib.suppress(Ambiguous):
        found = number(text)
        try:
            expected = float(text)
        except ValueError:
            return
        assert found is None or float(found) == expected


@seeded(50)
@given(st.lists(st.text("aZ09 ,;#µ°üé€", max_size=8), max_size=5), ENCODINGS, ENDS)
def test_text_survives_any_encoding(tmp_path, lines, encoding, end):
    lines = ["a header, in plain letters", *lines]
    (tmp_path / "t").write_bytes(end.join(lines).encode(encoding))
    assert read_text(tmp_path / "t") == ("\n" if end != "\n\n" else end).join(lines)


@seeded(50)
@given(
    st.lists(st.tuples(*[floats(-1e9, 1e9)] * 3), min_size=1, max_size=5),
    st.permutations("xyz"),
    STYLES,
    ENCODINGS,
    ENDS,
)
def test_a_table_comes_back_exactly(tmp_path, rows, names, style, encoding, end):
    lines = ["Größe", style[0].join(names).upper(), *written(rows, style)]
    (tmp_path / "t.csv").write_bytes(end.join(lines).encode(encoding))
    table = read_table(tmp_path / "t.csv", ("x", "y", "z"))
    assert list(zip(*(table.numbers(name) for name in names), strict=True)) == rows


@seeded(30)
@given(st.lists(st.lists(RAYS, max_size=3), min_size=1, max_size=3), STYLES)
def test_both_formats_of_a_trace_give_the_rays_that_were_written(tmp_path, steps, style):
    lines = [
        line
        for rays in steps
        for line in [str(len(rays)), *written(zip(*rays, strict=True), style)]
    ]
    keys = enumerate(["Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ"])
    record = {key: [[ray[i] for ray in rays] for rays in steps] for i, key in keys}
    found = read_as(tmp_path, "trace.txt", "\n".join(lines))
    assert found == read_as(tmp_path, "trace.json", json.dumps(record | {"TX": 0, "RX": 1}))
    for (gains, delays, *_), rays in zip(found[2], steps, strict=True):
        assert delays == [ray[0] for ray in rays]
        assert 20 * np.log10(np.abs(gains)) == pytest.approx([ray[1] for ray in rays], abs=1e-9)


def values_of(setting, option):
    if option.choices:
        return st.sampled_from(list(option.choices()))
    least, most = max(option.least, -1e6), min(option.most, 1e6)
    whole = setting.kind in (int, int | None)
    return st.integers(int(least), int(most)) if whole else floats(least, most)


SCALARS = {
    key: values_of(setting, option)
    for key, setting, option in walk(beamlink.Scenario)
    if setting.kind in (int, float, int | None, float | None) or option.choices
}
CHANGES = st.sampled_from(sorted(SCALARS)).flatmap(
    lambda key: st.tuples(st.just(key), SCALARS[key])
)


@seeded(25)
@given(st.lists(CHANGES, max_size=4), st.booleans())
def test_a_scenario_that_is_saved_loads_as_itself(tmp_path, changes, as_json):
    scenario = beamlink.Scenario()
    for key, value in changes:
        with contextlib.suppress(beamlink.InputError):
            scenario = scenario.updated({key: value})
    report = json.dumps({"version": "0", "scenario": asdict(scenario)})
    text = report if as_json else yaml.safe_dump(json.loads(report))
    assert read_as(tmp_path, "report.json", text) == scenario


@pytest.mark.parametrize("name", FILES)
@seeded(40)
@given(
    st.lists(
        st.tuples(floats(0, 1), st.integers(0, 6), st.sampled_from(TOKENS) | st.binary(max_size=3)),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_is_read_or_refused_in_one_short_line(tmp_path, name, edits):
    data = bytearray(FILES[name][0])
    for share, length, new in edits:
        start = int(share * 7919 * len(data)) % max(len(data), 1)
        data[start : start + length] = new
    try:
        read_as(tmp_path, name, bytes(data))
    except beamlink.InputError as error:
        assert str(tmp_path) in str(error) and len(str(error)) < 700


ARRAYS = st.builds(
    np.full,
    st.lists(st.integers(0, 2), max_size=7),
    st.sampled_from([0, 1, -1, 1e99, 1e-300, 1j, True, np.nan, "a", np.float16(1), np.uint8(200)]),
)


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("sionna.npz", SIONNA | {"valid": [1, 1]}),
        ("cir.npz", CIR | {"step_s": 1}),
        ("cir.npz", QUADRIGA_MAT),
        ("cir.npz", {"ctf": CIR["cir"], "frequency_hz": np.arange(4) * 1e9}),
        ("measured.npz", MEASURED | {"zenith_deg": 90}),
        ("measured.npz", {"x": [0, 1], "y": 0, "positions": np.eye(3)}),
        ("measured.npz", {"element": [0, 0], "azimuth_deg": [0, 9], "phase_deg": [1, 2]}),
        (
            "measured.npz",
            {"steering_phase": np.eye(2)[None], "azim_range": [0, 9], "elev_range": [1, 9]},
        ),
    ],
)
@seeded(60)
@given(st.lists(st.tuples(st.integers(0, 8), ARRAYS), min_size=1, max_size=2))
def test_arrays_of_any_shape_and_kind_are_read_or_refused(tmp_path, name, arrays, changes):
    changed = {list(arrays)[index % len(arrays)]: values for index, values in changes}
    try:
        read_as(tmp_path, name, packed(np.savez, arrays | changed))
    except beamlink.InputError as error:
        assert str(tmp_path) in str(error)


ANGLES = st.sampled_from([0, 1e-4, 1, 45, 90, 180, 270, 360, -90]) | floats(-400, 400)


@seeded(150)
@given(st.lists(st.tuples(ANGLES, ANGLES), min_size=2, max_size=7))
def test_any_directions_give_finite_responses_and_keep_their_own(angles):
    zenith, azimuth = np.transpose(angles)
    outward = directions(zenith, azimuth)
    responses = np.exp(1j * outward[:, :2])
    try:
        made = beamlink.Array.from_responses(zenith, azimuth, responses)
    except beamlink.InputError:
        assert np.ptp(outward, axis=0).max() < 1e-6
        return
    with np.errstate(divide="raise", invalid="raise"):
        assert np.all(np.abs(made.response(sphere(50))) < 1.001) and made.notes
        assert made.response(outward) == pytest.approx(responses, abs=0.05)


@seeded(200)
@given(st.text("=+-@;,\"' \t\r\n\x1b\x9b\u202ea", max_size=8))
def test_no_text_becomes_a_formula_or_an_escape_code(text):
    assert printable(text, one_line=True).isprintable()
    file = io.StringIO()
    csv.writer(file).writerow(["x", csv_text(text), "y"])
    for delimiter in ",;\t":
        [row] = csv.reader([file.getvalue().rstrip()], delimiter=delimiter)
        assert not any(re.match(r"\s*[-=+@]", cell) for cell in row)
