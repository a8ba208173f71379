"""Measured arrays and element patterns: any grid, any table, and solvers' files."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import Array
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.arrays.geometry import angles_deg, sphere
from harness import assert_refused, db
from samples import CST_HEADER, FFS_HEADER, answer, in_process, said

LINE, PANEL = Array.line(4), Array.panel(3, 3)


def genie(*words):
    return answer("link", "--genie", "--method", "ievd", "--snr", 20, "--frames", 5, *words)


def grid(zeniths, azimuths):
    return [each.ravel() for each in np.meshgrid(zeniths, azimuths)]


def sampled(array, zenith, azimuth):
    return Array.from_responses(zenith, azimuth, array.response(directions(zenith, azimuth)))


def between(zeniths, azimuths, count=400):
    rng = np.random.default_rng(count)
    return directions(rng.uniform(*zeniths, count), rng.uniform(*azimuths, count))


def error(made, true, outward):
    return np.abs(made.response(outward) - true.response(outward)).max()


def write(path, header, columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("zeniths", "azimuths", "scale", "rays", "gain_db", "note"),
    [
        ([80, 90, 100], range(20, 41, 2), 1, "0,0,30,0,85,90", 12.04, "interpolated"),
        (
            [90],
            range(-60, 61, 4),
            1,
            "0,0,20,0,100,80\n3,-20,-40,30,90,90",
            12.0,
            "99 % of the power",
        ),
        ([90], range(-60, 61, 4), 1000, "0,0,35,0,90,90", 12.04, "60.0 dB in the file's own units"),
    ],
    ids=["between coarse rows", "off a cut", "an instrument's units"],
)
def test_a_measured_line_of_4_has_its_gain(tmp_path, zeniths, azimuths, scale, rays, gain_db, note):
    zenith, azimuth = grid(zeniths, azimuths)
    values = scale * LINE.response(directions(zenith, azimuth)).ravel()
    columns = (
        np.arange(len(values)) % 4,
        azimuth.repeat(4),
        zenith.repeat(4),
        values.real,
        values.imag,
    )
    path = write(tmp_path / "a.csv", "element,azimuth_deg,zenith_deg,real,imag", columns)
    (tmp_path / "p.csv").write_text(f"delay_ns,gain_db,aod_deg,aoa_deg,zod_deg,zoa_deg\n{rays}")
    report = genie("--tx", path, "--rx", 4, "--rays", tmp_path / "p.csv")
    assert report["gain_db"] == pytest.approx(gain_db, abs=0.01)
    assert said(report["notes"], note)


def test_a_routers_wide_table_is_read_with_its_gaps_noted(shared_data):
    path = shared_data / "arrays/talon/array_factor_planar.csv"
    report = genie("--tx", path)
    assert (report["nt"], report["frames_failed"]) == (32, 0)
    assert said(report["notes"], "38 rows have gaps") and said(report["notes"], "own units")
    raw = np.genfromtxt(path, delimiter=",", skip_header=1)[200:240]
    values = raw[:, 1::2] + 1j * raw[:, 2::2]
    ratios = beamlink.read_array(path).response(directions(90, raw[:, 0])) / values
    assert ratios == pytest.approx(ratios[0, 0].real, rel=1e-6)


@pytest.mark.parametrize(
    ("zenith", "azimuth", "inside", "most"),
    [
        (*grid([70, 80, 90, 100], np.arange(-40, 41, 1.0)), [(70, 100), (-40, 40)], 0.03),
        (
            *grid([60, 75, 85, 90, 93, 105], [-60, -45, -30, -20, -5, 0, 2, 15]),
            [(60, 105), (-60, 15)],
            0.08,
        ),
        (*grid(np.arange(0, 181, 5), np.arange(0, 361, 5)), [(0, 180), (-180, 180)], 0.02),
        (*grid(np.arange(-180, 180, 5), np.arange(0, 180, 5)), [(0, 180), (-180, 180)], 0.02),
        (*angles_deg(sphere(3000)), [(0, 180), (-180, 180)], 0.02),
    ],
    ids=["fine by coarse", "uneven", "to 360", "theta both ways", "scattered"],
)
def test_any_grid_gives_the_true_responses_between_its_points(zenith, azimuth, inside, most):
    made = sampled(PANEL, zenith, azimuth)
    assert error(made, PANEL, between(*inside)) < most
    assert error(made, PANEL, directions(zenith, azimuth)) < 1e-4


@pytest.mark.parametrize("azimuth", [np.arange(0, 360, 4), np.arange(-180, 181, 4)])
def test_one_cut_wraps_and_is_exact_everywhere_for_a_line(azimuth):
    assert error(sampled(LINE, 90, azimuth), LINE, between((0, 180), (-180, 180))) < 0.01


def test_a_vertical_cut_stands_for_an_upright_line():
    upright = Array.panel(4, 1)
    made = sampled(upright, np.arange(0, 181, 3), 0)
    assert error(made, upright, between((0, 180), (-89, 89))) < 0.01
    assert said(made.notes, "one vertical cut") and said(made.notes, "the z axis")


@pytest.mark.parametrize("reach", [90, 180])
def test_two_principal_cuts_give_a_panel_and_its_beams(reach):
    angles = np.arange(-reach, reach + 1, 3)
    made = sampled(PANEL, np.r_[90 + 0 * angles, 90 + angles], np.r_[angles, 0 * angles])
    assert error(made, PANEL, between((0, 180), (-reach, reach))) < 0.01
    assert said(made.notes, "their product")
    # Methods that fit angles must find those off the cuts too.
    wanted = PANEL.response(directions(55, 40))
    assert np.abs(made.manifold @ wanted.conj()).max() > 0.99 * 3


@pytest.mark.parametrize("zeniths", [[90], [80, 85, 90, 95]])
def test_gaps_are_filled_from_each_elements_neighbours(zeniths):
    zenith, azimuth = grid(zeniths, np.arange(-60, 61, 2.0))
    responses = LINE.response(directions(zenith, azimuth))
    inner = (np.abs(azimuth) < 55) & np.isin(zenith, [85, 90])
    responses[(np.random.default_rng(1).random(responses.shape) < 0.1) & inner[:, None]] = np.nan
    made = Array.from_responses(zenith, azimuth, responses)
    assert error(made, LINE, directions(zenith, azimuth)) < 0.03
    assert said(made.notes, f"{np.isnan(responses).any(axis=1).sum()} rows have gaps")


def test_a_phase_that_drifts_between_directions_costs_no_gain():
    azimuth, rng = np.arange(-60, 61, 4.0), np.random.default_rng(2)
    drifting = LINE.response(directions(90, azimuth)) * np.exp(2j * np.pi * rng.random((31, 1)))
    outward = between((90, 90), (-60, 60))
    found = Array.from_responses(90, azimuth, drifting).response(outward)
    assert np.abs(np.sum(found * LINE.response(outward).conj(), axis=1)).min() > 3.999


@pytest.mark.parametrize("zeniths", [[90], [80, 90, 100]])
def test_a_path_where_nothing_is_known_is_left_out_with_a_note(zeniths):
    made = sampled(LINE, *grid(zeniths, np.arange(-60, 61, 5)))
    outward = directions(90, [20, 170])
    rays = beamlink.Rays(np.array([1, 0.5j]), np.array([0, 1e-9]), outward, outward)
    channel = beamlink.trace_channel(beamlink.Trace("two", (rays,)), made, 1)
    assert channel.at().bound() == pytest.approx(4 * 0.8, rel=0.01)
    assert said(channel.notes, "1 of 2 paths, with 20 % of the power, lie where the TX array's")
    assert said(channel.notes, "left out")


AZIMUTH = np.arange(-60, 61, 10.0)
VALUES = Array.line(2, pattern="cosine").response(directions(80, AZIMUTH))
ROWS = np.repeat(AZIMUTH, 2), np.tile([1, 2], 13), VALUES.ravel()
TABLES = {
    "Element,Az (°),El (°),Re,Im": [ROWS[1], ROWS[0], 10 + 0 * ROWS[0], ROWS[2].real, ROWS[2].imag],
    "element,azimuth_rad,zenith_rad,Magnitude,phase_rad": [
        *(ROWS[1], np.radians(ROWS[0]), np.radians(80 + 0 * ROWS[0])),
        *(np.abs(ROWS[2]), np.angle(ROWS[2])),
    ],
    "element,azimuth,elevation,power (linear),phase": [
        *(ROWS[1], ROWS[0], 10 + 0 * ROWS[0], np.abs(ROWS[2]) ** 2, np.angle(ROWS[2], deg=True))
    ],
    "angle_deg,zenith_deg,real_9,real_10,imag_9,imag_10": [
        AZIMUTH,
        80 + 0 * AZIMUTH,
        VALUES.real,
        VALUES.imag,
    ],
    "azimuth_deg,tilt_deg,Ant 1 gain (dBi),Ant 2 gain (dBi),Phase 1 [deg],Phase 2 [deg]": [
        *(AZIMUTH, 10 + 0 * AZIMUTH, db(np.abs(VALUES) ** 2), np.angle(VALUES, deg=True))
    ],
}


@pytest.mark.parametrize("header", TABLES)
def test_long_and_wide_tables_in_any_terms(tmp_path, header):
    made = beamlink.read_array(write(tmp_path / "a.csv", header, TABLES[header]))
    assert made.response(directions(80, AZIMUTH)) == pytest.approx(VALUES, abs=1e-6)


@pytest.mark.parametrize(
    ("unit", "peak_db", "level", "expected_db"),
    [
        *(
            ("db", 6, "auto", 6),
            ("db", -55, "auto", 0),
            ("db", 60, "auto", 0),
            ("dbm", 6, "auto", 0),
        ),
        *(("dbi", 30, "auto", 30), ("db", 30, "gain", 30), ("db", 6, "relative", 0)),
    ],
)
def test_the_level_is_kept_or_scaled_and_always_told(tmp_path, unit, peak_db, level, expected_db):
    path = write(
        tmp_path / "a.csv", f"azimuth_deg,gain_{unit}", [AZIMUTH, peak_db - np.abs(AZIMUTH) / 9]
    )
    summary = answer("array", path, "--level", level)
    assert summary["element_gain_db"] == pytest.approx(expected_db, abs=1e-6)
    assert said(summary["notes"], "scaled" if expected_db != peak_db else "taken as gains")


def solver_file(folder, kind):
    """Power 6 cos² θ toward +z, which radiates as much as isotropic, and leans to the file's +x."""
    theta, phi = grid(np.arange(0, 181, 5), np.arange(-180, 181, 5))
    outward = directions(theta, phi)
    gain = 6 * np.maximum(outward[:, 2], 0) ** 2 * (1 + outward[:, 0] / 2) + 1e-9
    # Of 0.5 W, polarised along x.
    field = np.sqrt(30 * gain)[:, None] * np.exp(0.7j) * directions(90, -phi)[:, :2]
    parts = np.ascontiguousarray(field).view(float)
    path = folder / f"patch.{kind}"
    if kind == "ffd":
        with open(path, "w") as file:
            file.write(
                "0 180 37\n-180 180 73\nFrequencies 2\nFrequency 2.7e10\n" + "1 0 0 0\n" * len(gain)
            )
            np.savetxt(
                file, parts[np.lexsort((phi, theta))], header="Frequency 2.8e10", comments=""
            )
    elif kind == "ffs":
        header = FFS_HEADER.format(73, 37).replace("2.85e+10", "2.8e10")
        np.savetxt(path, np.column_stack([phi, theta, parts]), header=header, comments="")
    elif kind == "txt":
        rows = np.column_stack([theta, phi, db(gain), np.zeros((len(gain), 5))])
        np.savetxt(path, rows, header=CST_HEADER, comments="")
    elif kind == "csv":
        write(path, '"Phi [deg]","Theta [deg]","dB(GainTotal) []"', [phi, theta, db(gain)])
    else:
        names = [f"{part}(rE{axis}) [mV]" for axis in ("Theta", "Phi") for part in ("re", "im")]
        write(
            path,
            ",".join(["Freq [GHz],Phi [deg],Theta [deg]", *names]),
            [28 + 0 * phi, phi, theta, 1e3 * parts],
        )
    return path


@pytest.mark.parametrize("kind", ["ffd", "ffs", "txt", "csv", "fields.csv"])
def test_a_solvers_pattern_on_a_panel(tmp_path, kind):
    path, chosen = (
        solver_file(tmp_path, kind),
        {} if kind in ("txt", "csv") else {"frequency_hz": 28e9},
    )
    panel = Array.panel(2, 3, pattern=beamlink.read_pattern(path, **chosen))
    outward = between((30, 150), (-60, 60))
    gain = 6 * outward[:, :1] ** 2 * (1 + outward[:, 1:2] / 2)
    expected = Array.panel(2, 3).response(outward) * np.sqrt(gain)
    assert panel.response(outward) == pytest.approx(expected, abs=0.01)
    assert said(panel.notes, "the file's +z")
    kept = beamlink.read_pattern(path, boresight="x", **chosen)
    assert np.abs(kept.toward(directions(0, 0))) ** 2 == pytest.approx([6], rel=0.01)


def test_a_pattern_file_in_options_and_in_a_scenario(tmp_path):
    path, rays = solver_file(tmp_path, "ffd"), tmp_path / "p.csv"
    rays.write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,0,0")
    words = ["--tx", "2x2", "--rx", 1, "--rays", rays, "--tx-pattern", path]
    assert_refused(in_process("link", *words), "27, 28 GHz; pick one with --tx-frequency")
    assert genie(*words, "--tx-frequency", "28G")["gain_db"] == pytest.approx(db(24), abs=0.03)
    text = "tx: {elements: 2x2, pattern: patch.ffd, frequency_hz: 28 GHz}\nrx: {elements: 1, pattern: Cosine}"
    (tmp_path / "s.yaml").write_text(text)
    assert genie(tmp_path / "s.yaml", "--rays", rays)["gain_db"] == pytest.approx(db(96), abs=0.03)
    assert_refused(in_process("link", "--tx-level", "gain"), "--tx-level needs a file")


def test_the_array_command_describes_and_draws(tmp_path):
    plain = answer("array", "2x4", "--pattern", "3gpp", "--plot", tmp_path / "a.png")
    assert (plain["elements"], plain["size_wavelengths"]) == (8, [0, 1.5, 0.5])
    assert (plain["array_gain_db"], plain["peak_azimuth_deg"]) == (pytest.approx(8 + db(8)), 0)
    path = write(tmp_path / "a.csv", next(iter(TABLES)), next(iter(TABLES.values())))
    cut = answer("array", path, "--plot", tmp_path / "b.svg")
    assert (cut["elements"], cut["directions"], cut["peak_zenith_deg"]) == (2, 13, 80)
    assert cut["measured_share"] < 0.01 and 0.4 < cut["assumed_share"] < 0.5
    assert (tmp_path / "a.png").stat().st_size and "<svg" in (tmp_path / "b.svg").read_text()
    assert "set --level to relative" in in_process("array", path).stdout
    assert_refused(in_process("array"), "name a FILE")
    assert_refused(in_process("array", 4, "--pattern", path), "not the pattern of one element")


def test_sweeps_and_comparisons_pass_the_notes_on(tmp_path):
    path = write(tmp_path / "a.csv", next(iter(TABLES)), next(iter(TABLES.values())))
    swept = answer("sweep", "gain", "--tx", path, "--trials", 4, "--workers", 1)
    compared = answer("compare", "--tx", path, "--method", "ievd")
    assert said(swept["notes"], "one horizontal cut") and said(compared["notes"], "one horizontal")
