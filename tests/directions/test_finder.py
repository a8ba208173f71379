"""Direction finding and calibration, against closed forms and a measured panel."""

import json

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import Array, DirectionFinder, ReceiveCalibration, find_directions
from gnuradio.beamlink.cli import main
from harness import gaussian
from plane_waves import (
    apart_deg,
    bound_deg,
    line,
    panel_of_2ace,
    random_chains,
    received,
    waves,
    write_sigmf,
)
from samples import STORED

CIRCLE = [(0.4 * np.cos(t), 0.4 * np.sin(t), 0) for t in 2 * np.pi * np.arange(5) / 5]


@pytest.fixture
def rng():
    return np.random.default_rng(31)


def covariance(x):
    return x @ x.conj().T / x.shape[1], x.shape[1]


def azimuths(found):
    return [direction.azimuth_deg for direction in found.directions]


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_music_is_near_the_cramer_rao_bound(rng, snr_db):
    finder, ratios = DirectionFinder(8), []
    for azimuth in rng.uniform(-60, 60, 100):
        [found] = azimuths(
            finder.find(*covariance(received(rng, waves(line(8), azimuth), snr_db, 200)))
        )
        ratios.append((found - azimuth) / bound_deg(8, azimuth, snr_db, 200))
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_music_parts_two_sources_half_a_beam_apart_and_bartlett_does_not(rng):
    music, bartlett = DirectionFinder(8), DirectionFinder(8, method="bartlett")
    for centre in rng.uniform(-0.5, 0.5, 20):
        # The half-power width of a half-wave line is 1.772 / n in the sine.
        true = np.degrees(np.arcsin(centre + np.array([-1, 1]) * 1.772 / 8 / 4))
        given = covariance(received(rng, waves(line(8), true), 20, 200))
        np.testing.assert_allclose(sorted(azimuths(music.find(*given))), true, atol=0.5)
        assert np.abs(np.sort(azimuths(bartlett.find(*given))) - true).max() > 2


@pytest.mark.parametrize("method", ["bartlett", "mvdr"])
def test_a_spectrum_is_its_formula(rng, method):
    matrix, count = covariance(received(rng, waves(line(6), [-20, 35]), [10, 3], 500))
    found = DirectionFinder(6, method=method).find(matrix, count)
    a = waves(line(6), found.azimuths_deg)
    form = np.sum(
        a.conj() * ((matrix if method == "bartlett" else np.linalg.inv(matrix)) @ a), 0
    ).real
    expected = 10 * np.log10(form if method == "bartlett" else 1 / form)
    np.testing.assert_allclose(found.spectrum_db[0], expected - expected.max(), atol=1e-6)


@pytest.mark.parametrize("count", range(5))
def test_sources_are_counted_and_come_strongest_first_with_their_powers(rng, count):
    true, powers = [40, -50, 10, -15][:count], [12, 8, 4, 0][:count]
    found = find_directions(received(rng, waves(line(8), true), powers, 4000), 8)
    assert found.estimated_sources == count and found.noise_db == pytest.approx(0, abs=0.2)
    np.testing.assert_allclose(azimuths(found), true, atol=0.5)
    np.testing.assert_allclose([each.power_db for each in found.directions], powers, atol=0.5)


def test_unequal_noise_is_not_counted_as_sources(rng):
    x = waves(line(8), 10) @ gaussian(rng, 1, 50_000) + np.linspace(0.85, 1.15, 8)[
        :, None
    ] * gaussian(rng, 8, 50_000)
    found = find_directions(x, 8)
    assert len(found.directions) == 1 and "unequal noise" in found.notes[0]


@pytest.mark.parametrize(
    ("array", "zeniths", "options"),
    [
        (Array.line(8), 90, {"smoothing": 2}),
        (Array.at(line(8)), 90, {"smoothing": 3, "method": "mvdr"}),
        (Array.panel(4, 5), [70, 105], {"smoothing": 2}),
        (Array.at(CIRCLE), 90, {"method": "ml", "sources": 2}),
    ],
)
def test_coherent_paths_are_parted(rng, array, zeniths, options):
    both = waves(array.positions, [-25, 30], zeniths) @ [[1], [0.8j]]
    x = received(rng, both, 20, 1000)
    assert "coherent" in find_directions(x, array).notes[0]
    found = find_directions(x, array, **options)
    true = np.column_stack(np.broadcast_arrays([-25, 30], zeniths))
    np.testing.assert_allclose([each[:2] for each in found.directions], true, atol=1)
    assert not found.notes


@pytest.mark.parametrize(
    ("array", "true", "named", "aliases", "said"),
    [
        (Array.line(8), (150, 90), (30, 90), [(150, 90)], "front from back"),
        (Array.line(8, pattern="cosine"), (30, 90), (30, 90), [], "above or below"),
        (
            Array.line(6, 1.0),
            (48.59, 90),
            (-14.48, 90),
            [(48.59, 90), (-165.52, 90), (131.41, 90)],
            "line",
        ),
        (Array.line(8).turned(70).constrained(dead=[2]), (30, 90), (30, 90), [(150, 90)], "line"),
        (Array.panel(4, 4), (20, 60), (20, 60), [(160, 60)], "front from back"),
        (Array.panel(6, 1), (0, 60), (0, 60), [], "cannot measure the azimuth"),
        (Array.circle(5, 0.4), (-179.9, 90), (-179.9, 90), [], "above from below"),
        (Array.at([*CIRCLE, (0, 0, 0.4)]), (130, 120), (130, 120), [], ""),
    ],
)
def test_what_an_array_cannot_tell_apart_is_named(rng, array, true, named, aliases, said):
    x = received(rng, waves(array.positions, *true), 30, 1000)
    found = find_directions(x, array)
    [direction] = found.directions
    assert apart_deg(direction, *named) < 0.2
    assert len(direction.aliases_deg) == len(aliases)
    assert all(
        min(apart_deg(alias, *each) for alias in direction.aliases_deg) < 0.2 for each in aliases
    )
    assert any("grating" in note for note in found.notes) == (len(aliases) > 1)
    assert said in found.ambiguity and bool(said) == bool(found.ambiguity)


@pytest.mark.parametrize("source_deg", [None, 75])
def test_a_circle_of_five_with_random_chains_works_once_it_is_calibrated(rng, source_deg):
    array, raw, corrected = Array.circle(5, 0.4), [], []
    finder = DirectionFinder(array, sources=1)
    for azimuth in rng.uniform(-180, 180, 20):
        chains = random_chains(rng, 5)[:, None]
        source = np.ones((5, 1)) if source_deg is None else waves(CIRCLE, source_deg)
        made = ReceiveCalibration.measure(
            *covariance(chains * received(rng, source, 20, 2000)), array, source_deg
        )
        matrix, count = covariance(chains * received(rng, waves(CIRCLE, azimuth), 10, 1000))
        raw.append(apart_deg(finder.find(matrix, count).directions[0], azimuth))
        corrected.append(
            apart_deg(finder.find(made.corrected(matrix), count).directions[0], azimuth)
        )
        assert 0.05 < made.error_deg < 0.15
    assert max(corrected) < 1 and np.median(raw) > 30


def test_the_2ace_panel_finds_directions_that_its_table_lacks(rng, shared_data):
    array, responses, azimuth, zenith = panel_of_2ace(shared_data / "arrays/2ace")
    finder, errors = DirectionFinder(array, sources=1), []
    known = np.argmin(np.hypot(azimuth - 10, zenith - 85))
    for row in rng.choice(len(responses), 15):
        chains = random_chains(rng, 32)[:, None]
        x, y = (chains * received(rng, responses[[at]].T, 10, 500) for at in (known, row))
        made = ReceiveCalibration.measure(*covariance(x), array, azimuth[known], zenith[known])
        [found] = finder.find(made.corrected(covariance(y)[0]), 500).directions
        errors.append(apart_deg(found, azimuth[row], zenith[row]))
    assert np.median(errors) < 1 and max(errors) < 3


def doa(capsys, *words):
    assert main(["doa", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_be", "cu8"])
def test_doa_reads_a_recording(rng, tmp_path, capsys, datatype):
    first, then = (received(rng, waves(line(8), at), [3, 9], 9000) for at in ([-20, 35], [5, -60]))
    stem = write_sigmf(tmp_path / "air", np.hstack([first, then]), datatype)
    for words, true in (("--samples 9000", [35, -20]), ("--start 9000 --sources 2", [-60, 5])):
        report = doa(capsys, stem, "--array", 8, *words.split())
        np.testing.assert_allclose(
            [each["azimuth_deg"] for each in report["directions"]], true, atol=0.2
        )
        assert report["samples"] == 9000 and "front from back" in report["ambiguity"]
    assert "with no --array" in doa(capsys, stem)["notes"][0]


def test_doa_calibrates_from_one_recording_and_applies_that_to_another(rng, tmp_path, capsys):
    chains, saved = random_chains(rng, 5)[:, None], tmp_path / "chains.json"
    source, air = (
        write_sigmf(tmp_path / f"at{at}", chains * received(rng, waves(CIRCLE, at), 15, 4000))
        for at in (40, -110)
    )
    array = ("--array", 5, "--radius", 0.4)
    doa(capsys, source, *array, "--save-calibration", saved, "--source-at", 40)
    report = doa(capsys, air, *array, "--calibration", saved, "--plot", tmp_path / "doa.png")
    assert [round(each["azimuth_deg"]) for each in report["directions"]] == [-110]
    assert (tmp_path / "doa.png").stat().st_size > 10_000


def test_stored_calibrations_open(tmp_path):
    stored = ReceiveCalibration.load(STORED / "receive_calibration.json")
    np.testing.assert_allclose(stored.factors, [1, -0.5j, 1.25 + 0.25j])
    of_link = json.loads((STORED / "calibration.json").read_text())
    for knows in (True, False):
        (path := tmp_path / "link.json").write_text(
            json.dumps(of_link | {"knows_directions": knows})
        )
        if knows:
            np.testing.assert_allclose(
                ReceiveCalibration.load(path).factors, np.array(of_link["b"]["hear"]) @ [1, 1j]
            )
        else:
            with pytest.raises(beamlink.InputError, match="does not calibrate directions"):
                ReceiveCalibration.load(path)


@pytest.mark.parametrize(
    ("scale", "header", "words", "cause"),
    [
        (1, {}, "--array 5", "4 channels, and the array has 5"),
        (1, {}, "--sources 4", "at most 3 sources"),
        (1, {}, "--smoothing 4", "at most 3"),
        (1, {}, "--radius 0.3 --smoothing 2", "the method ml"),
        (1, {}, "--zenith 0,180", "only one angle"),
        (1, {}, "--azimuth 30,-30", "--azimuth must be"),
        (1, {}, "--array 2x2 --spacing 500", "wavelengths"),
        (1, {}, "--start 100", "no samples from"),
        (1, {}, "--samples 3", "too few"),
        (1, {}, "--source-at 3", "--save-calibration"),
        (1, {}, "--save-calibration chains.json", "check that one source is on"),
        (1, {}, f"--calibration {STORED}/receive_calibration.json", "for 3 chains"),
        (0, {}, "", "all samples are zero"),
        (np.nan, {}, "", "not finite"),
        (1, {"core:num_channels": 1}, "", "core:num_channels"),
        (1, {"core:num_channels": 3}, "", "whole samples"),
        (1, {"core:datatype": "rf32_le"}, "", "real"),
        (1, {"core:sha512": "00" * 64}, "", "SHA-512"),
    ],
)
def test_doa_names_bad_input(rng, tmp_path, capsys, monkeypatch, scale, header, words, cause):
    monkeypatch.chdir(tmp_path)
    stem = write_sigmf(tmp_path / "air", scale * gaussian(rng, 4, 100), **header)
    assert main(["doa", stem, *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_source_outside_the_range_searched_is_not_passed_off_as_one_on_its_edge():
    rng = np.random.default_rng(0)
    wave = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(8)))
    x = np.outer(wave, gaussian(rng, 500)) + 0.1 * gaussian(rng, 8, 500)
    assert not beamlink.find_directions(x, 8).notes
    notes = [beamlink.find_directions(x, 8, azimuth_deg=own).notes for own in ((-60, 0), (0, 60))]
    assert sorted(any("on the edge" in note for note in own) for own in notes) == [False, True]
