"""Antennas as HFSS, FEKO, planning tools, QuaDRiGa and TMYTEK write them."""

import gzip
import shutil

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import Array, InputError
from gnuradio.beamlink.arrays import ArraySettings, directions
from gnuradio.beamlink.arrays.geometry import sphere
from harness import assert_refused, db, package
from samples import CST, FFE_HEADER, MSI, QDANT, TMYTEK, answer, in_process, said

THETA, PHI = (
    a.ravel() for a in np.meshgrid(range(0, 181, 10), range(-180, 181, 30), indexing="ij")
)
# rE, as a peak value, of an isotropic antenna that radiates 1 W.
VOLTS = np.sqrt(59.96)


def gain(theta=THETA, phi=PHI):
    """7 dBi at its peak, which leans 20° from +z toward +x."""
    away = np.degrees(np.arccos(np.clip(directions(theta, phi) @ directions(20, 0), -1, 1)))
    return 10 ** ((7 - np.minimum(12 * (away / 90) ** 2, 30)) / 10)


# Its field along θ and φ, for 1 W.
FIELD = VOLTS * np.sqrt(gain())[:, None] * [0.6 * np.exp(0.5j), 0.8 * np.exp(-2j)]


def write_ffd(path, fields, frequency_hz=1e10):
    header = f"0 180 19\n-180 180 13\nFrequencies 1\nFrequency {frequency_hz:e}"
    np.savetxt(path, np.ascontiguousarray(fields).view(float), header=header, comments="")
    return path


def write_report(path, columns):
    rows = (",".join(map(str, row)) for row in np.broadcast(*columns.values()))
    path.write_text("\n".join([",".join(f'"{name}"' for name in columns), *rows]))
    return path


def peak(*words):
    summary = answer("array", *words)
    return [summary[key] for key in ("element_gain_db", "peak_azimuth_deg", "peak_zenith_deg")]


def gains_in_the_files_axes(path, **choices):
    pattern = beamlink.read_pattern(path, boresight="x", **choices)
    return np.abs(pattern.toward(directions(THETA, PHI))[:, 0]) ** 2


def test_an_ffd_holds_volts(tmp_path):
    path = write_ffd(tmp_path / "lossy.ffd", FIELD * 10 ** (-2 / 20))
    assert peak(path, "--level", "gain") == pytest.approx([5, 20, 90], abs=0.005)
    assert said(answer("array", path)["notes"], "if the source had 1 W, set --level to gain")


def test_a_field_at_an_unknown_power_is_never_taken_for_a_gain(tmp_path):
    (tmp_path / "e.txt").write_text(CST.replace("Abs(Grlz)[dBi ", "Abs(E   )[dBV/m"))
    assert_refused(in_process("array", tmp_path / "e.txt", "--level", "gain"), "no input power")


def test_the_real_ffd_and_its_index(tmp_path, shared_data):
    folder = shared_data / "arrays/hfss"
    first = tmp_path / "exportelement_1.ffd"
    first.write_bytes(gzip.decompress((folder / "exportelement_1.ffd.gz").read_bytes()))
    responses = beamlink.read_pattern(first, "gain").responses
    assert db(np.abs(responses).max() ** 2) == pytest.approx(4.79, abs=0.005)
    # Only the first pattern is at hand, so it stands for three others too.
    lines = (folder / "exportelement.txt").read_text().splitlines()
    (tmp_path / "index.txt").write_text("\n".join(lines[i] for i in (0, 1, 2, 17, 18)))
    for number in (2, 17, 18):
        shutil.copy(first, tmp_path / f"exportelement_{number}.ffd")
    array = beamlink.read_array(tmp_path / "index.txt")
    assert array.positions == pytest.approx(
        np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0], [0, 1, 1]]) / 2, abs=1e-3
    )
    assert db(np.abs(array.measured.responses).max() ** 2) == pytest.approx(4.79, abs=0.005)


ANGLES = {"Phi [deg]": PHI, "Theta [deg]": THETA}
TRACES = {
    "abs": {"abs(GainTotal)": gain()},
    "mag": {"mag(RealizedGainTotal) []": gain()},
    "plain": {"DirTotal []": gain()},
    "dB10": {"dB10(GainTotal)_1 []": db(gain())},
    "dB20": {"dB20(GainTotal) []": 2 * db(gain())},
    "typed": {"10*log10(abs(GainTotal)) []": db(gain())},
    "parts": {"dB(GainTheta) []": db(0.36 * gain()), "GainPhi []": 0.64 * gain()},
    "circular": {"dB(GainLHCP) []": db(0.1 * gain()), "dB(GainRHCP) []": db(0.9 * gain())},
    "the best": {"DirTotal": 2 * gain(), "GainPhi": 0 * PHI, "dB(RealizedGainTotal)": db(gain())},
    "millivolts": {"rETotal [mV]": 1e3 * VOLTS * np.sqrt(gain())},
    "dB of volts": {"dB(rETotal) []": db(VOLTS**2 * gain())},
    "magnitudes": {
        "mag(rETheta) [V]": np.abs(FIELD[:, 0]),
        "ang_deg(rETheta) [deg]": np.angle(FIELD[:, 0], deg=True),
        "mag(rEPhi) [uV]": 1e6 * np.abs(FIELD[:, 1]),
    },
    "complex": {
        "rEL3X [V]": [f"{e.real:.9f} + {e.imag:.9f}i" for e in FIELD[:, 0]],
        "re(rEL3Y) [kV]": FIELD[:, 1].real / 1e3,
        "im(rEL3Y) [kV]": FIELD[:, 1].imag / 1e3,
    },
}


@pytest.mark.parametrize("name", TRACES)
def test_a_report_of_any_quantity_function_and_unit(tmp_path, name):
    path = write_report(tmp_path / "r.csv", ANGLES | TRACES[name])
    assert gains_in_the_files_axes(path, level="gain") == pytest.approx(gain(), rel=1e-4)


@pytest.mark.parametrize(
    "columns",
    [
        {"Theta [deg]": np.arange(-180, 181, 5)}
        | {
            f"dB(RealizedGainTotal) [] - Freq='28GHz' Phi='{phi}deg'": db(
                gain(np.arange(-180, 181, 5), phi)
            )
            for phi in (0, 90)
        },
        {"Phi[deg]": PHI, "Theta[deg]": THETA, "abs(GainTotal)": gain()},
        {"gap [mm]": 0.4, "Phi [deg]": PHI, "a1 [deg]": 12, "Theta [deg]": THETA}
        | {"tilt [deg]": 3, "phase1 [deg]": 45, "Freq [GHz]": 9.5, "dB(GainTotal) []": db(gain())},
    ],
    ids=["a column for each cut", "linear", "design variables"],
)
def test_a_report_has_its_peak_where_the_antenna_has(tmp_path, columns):
    assert peak(write_report(tmp_path / "r.csv", columns)) == pytest.approx([7, 20, 90], abs=1e-3)


def test_a_report_with_sweeps_in_columns_and_in_headers(tmp_path):
    gaps = np.repeat([0.4, 0.5], len(PHI))
    columns = {"gap [mm]": gaps} | {name: np.tile(angles, 2) for name, angles in ANGLES.items()}
    for ghz in (27, 28):
        for tilt in (-5, 5):
            level = np.tile(gain(), 2) * gaps * ghz / (10 + tilt)
            columns[f"GainTotal [] - $tilt='{tilt}deg' Freq='{ghz}GHz'"] = level
    path = write_report(tmp_path / "r.csv", columns)
    found = gains_in_the_files_axes(path, frequency_hz=28e9, variant="$tilt=-5, Gap=0.5mm")
    assert found == pytest.approx(gain() * 0.5 * 28 / 5, rel=1e-4)
    assert_refused(in_process("array", path, "--variant", "gap=0.4"), "pick one with --variant")
    assert_refused(in_process("array", path, "--variant", "gap=0.4,$tilt=5"), "27, 28 GHz")


def test_what_a_report_lacks_or_holds_besides_is_noted(tmp_path):
    columns = ANGLES | {"AxialRatioValue []": PHI, "dB10normalize(GainTheta) []": db(gain()) - 7}
    summary = answer("array", path := write_report(tmp_path / "r.csv", columns))
    assert summary["element_gain_db"] == pytest.approx(0, abs=1e-6)
    assert said(summary["notes"], "only the polarisation theta")
    assert said(summary["notes"], "the column AxialRatioValue [] is not read")
    assert_refused(in_process("array", path, "--level", "gain"), "is normalised")


def write_index(folder, fields, places_m):
    rows = ["Source Name  File Name  X  Y  Z"]
    for number, (each, place) in enumerate(zip(fields, places_m, strict=True), 1):
        write_ffd(folder / f"EL_{number}.ffd", each, 299_792_458 / 0.03)
        rows.append(f"A[1,{number}]a port:1 el_{number} " + "  ".join(map(str, place)))
    (folder / "index.txt").write_text("\n".join(rows))
    return folder / "index.txt"


def test_an_exported_array_has_each_elements_pattern_and_place(tmp_path):
    scales = np.array([1, 10**0.05 * np.exp(0.3j), 10**-0.1])
    scales *= 10 ** ((9.29 - 7) / 20) / np.linalg.norm(scales)
    places = np.outer(range(3), [0, 0.015, 0])
    path = write_index(tmp_path, FIELD * scales[:, None, None], places)
    summary = answer("array", path)
    assert (summary["elements"], summary["array_gain_db"]) == (3, pytest.approx(9.29, abs=0.005))
    # Between the file's coarse directions, the places still give the phases exactly.
    array, outward = beamlink.read_array(path, boresight="x"), sphere(200)
    found = array.response(outward)
    assert found / found[:, :1] == pytest.approx(
        Array.line(3).response(outward) * scales / scales[0], rel=1e-4
    )
    wanted = array.response(directions(33, 17))
    assert np.abs(array.manifold @ wanted.conj()).max() > 0.999 * np.linalg.norm(wanted)


def test_of_crossed_elements_the_firsts_polarisation_counts(tmp_path):
    crossed = FIELD[:, ::-1].conj() * [1, -1]
    array = beamlink.read_array(write_index(tmp_path, [FIELD, crossed], np.zeros((2, 3))))
    assert np.abs(array.measured.responses).max(axis=0) ** 2 == pytest.approx(
        [10**0.7, 0], abs=1e-3
    )
    assert said(array.notes, "holds 50% of the power")


def test_fekos_requests_and_frequencies(tmp_path):
    with open(path := tmp_path / "a.ffe", "w") as file:
        file.write("##File Type: Far field\n##File Format: 3\n")
        for name, hz, loss_db in (("ff", 4e9, 1), ("ff", 5e9, 0), ("other", 5e9, 2)):
            # The fields are for a source of 1 V, so only the last column gives the gain.
            rows = np.c_[THETA, PHI, (FIELD / 9).view(float), db(gain()) - loss_db]
            np.savetxt(file, rows, "%.8E", header=FFE_HEADER.format(name, hz, 19, 13), comments="")
    assert peak(path, "--variant", "FF", "--frequency", "5G") == pytest.approx([7, 20, 90])
    assert peak(path, "--variant", "other")[0] == pytest.approx(5)
    assert_refused(in_process("array", path), "'ff', 'other'; pick one")
    assert_refused(in_process("array", 4, "--variant", "ff"), "needs a file")


def test_a_sector_antenna_is_the_sum_of_its_cuts(tmp_path):
    """A pattern of the form of 3GPP TR 38.901's, turned 10° clockwise and 4° down."""

    def loss_db(angles, middle, width):
        return np.minimum(12 * (((angles - middle + 180) % 360 - 180) / width) ** 2, 30)

    angles = np.arange(360)
    with open(path := tmp_path / "sector.pln", "w") as file:
        file.write("NAME\tcase\nFREQUENCY\t3600\nGAIN\t10.0 dBd\n")
        for name, shape in (("HORIZONTAL", (10, 40)), ("VERTICAL", (4, 14))):
            rows = np.c_[angles, loss_db(angles, *shape)]
            np.savetxt(file, rows, "%g", "\t", header=f"{name}\t360", comments="")
    assert peak(path) == pytest.approx([12.15, -10, 94])
    rng = np.random.default_rng(0)
    zenith, azimuth = rng.uniform(70, 120, 300), rng.uniform(-180, 180, 300)
    expected = 12.15 - np.minimum(loss_db(azimuth, -10, 40) + loss_db(zenith, 94, 14), 30)
    found = beamlink.read_pattern(path).toward(directions(zenith, azimuth))
    assert db(np.abs(found[:, 0]) ** 2) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("stated", "gain_db"),
    [
        ("GAIN 10.5 dBi", 10.5),
        ("GAIN 10.5", 12.65),
        ("Gain (dBi) 10,5", 10.5),
        ("GAIN -3dBd", -0.85),
    ],
)
def test_an_msi_files_gain_is_over_a_dipole_unless_it_says(tmp_path, stated, gain_db):
    (tmp_path / "a.msi").write_text(MSI.replace("GAIN 10.5 dBd", stated))
    assert peak(tmp_path / "a.msi")[0] == pytest.approx(gain_db)


def test_the_real_msi_file(shared_data):
    gain_db, azimuth, zenith = peak(shared_data / "arrays/msi/B800A065-18-4E.pln")
    # Its name says 4° of tilt, and its header that it is 65° wide.
    assert (gain_db, zenith) == pytest.approx((15.75, 94)) and abs(azimuth) < 5
    pattern = beamlink.read_pattern(shared_data / "arrays/msi/B800A065-18-4E.pln")
    gains = np.abs(pattern.toward(directions(94, np.arange(360)))) ** 2
    assert np.sum(gains > gains.max() / 2) == pytest.approx(65, abs=4)


def test_quadrigas_line_of_four(tmp_path):
    quadriga = package("quadriga_lib").arrayant
    for rows in (1, 2):
        made = quadriga.generate("3gpp", res=15, freq=28e9, M=rows, N=4, pol=1)
        quadriga.qdant_write(str(tmp_path / "a.qdant"), made, rows)
    summary = answer("array", tmp_path / "a.qdant")
    assert summary["elements"] == 4 and said(summary["notes"], "it has 2 arrays")
    gains = summary["element_gain_db"], summary["array_gain_db"]
    assert gains == pytest.approx((8, 14.02), abs=0.005)
    assert beamlink.read_array(tmp_path / "a.qdant", variant="2").size == 8


@pytest.mark.parametrize("is_coupled", [False, True])
def test_a_qdant_array_gives_quadrigas_own_channel(tmp_path, is_coupled):
    quadriga, rng = package("quadriga_lib").arrayant, np.random.default_rng(1)
    made = quadriga.generate("3gpp", res=5, freq=28e9, M=2, N=3, pol=1)
    if is_coupled:
        made["coupling_re"], made["coupling_im"] = np.asfortranarray(rng.normal(size=(2, 6, 2)))
    quadriga.qdant_write(str(tmp_path / "a.qdant"), made)
    azimuth, elevation = rng.uniform(-1, 1, (2, 20))
    ones, here = np.ones(20), np.zeros(3)
    real, imag, *_ = quadriga.get_channels_planar(
        *(made, quadriga.generate("omni", res=30), azimuth, elevation, 0 * ones, 0 * ones, ones),
        *(ones * 299_792_458 / 28e6, np.outer([1, 0, 0, 0, 0, 0, 0, 0], ones), here, here),
        *(np.array([1.0, 0, 0]), here, 28e9),
    )
    outward = directions(90 - np.degrees(elevation), np.degrees(azimuth))
    ours, theirs = (
        beamlink.read_array(tmp_path / "a.qdant").response(outward),
        (real + 1j * imag)[0],
    )
    error = np.linalg.norm(ours - theirs.T) / np.linalg.norm(theirs)
    print(f"{error:.2%}")
    assert error < 0.03


def test_a_qdant_with_a_prefix_and_no_frequency(tmp_path):
    text = QDANT.replace("<CenterFrequency>2.8e10</CenterFrequency>", "").replace("0.5,0.5", "0,1")
    text = text.replace("</", "~").replace("<", "<q:").replace("~", "</q:").replace("<q:?", "<?")
    (tmp_path / "a.xml").write_text(text.replace("xmlns", "xmlns:q"))
    assert beamlink.read_array(tmp_path / "a.xml").positions[:, 1] == pytest.approx(
        [-0.0025, 0.0025]
    )


def test_tmyteks_beams_by_channel(tmp_path):
    rows = [
        f"{mode},{beam},1,,,,{channel},,5,{180 * (beam == 2 and channel % 2 == 0)}"
        for mode in ("TX", "RX")
        for beam in (1, 2)
        for channel in (1, 2, 3, 4)
    ]
    (path := tmp_path / "beams.csv").write_text("\n".join([TMYTEK.splitlines()[0], *rows]))
    assert answer("array", 4, "--codebook", path)["beams"] == 2
    beams = ArraySettings("4", codebook=str(path)).build().codebook.beams
    assert 2 * beams == pytest.approx(np.array([[1, 1, 1, 1], [1, -1, 1, -1]]))


def test_tmyteks_beams_by_angle_and_its_defaults(tmp_path):
    (path := tmp_path / "beams.csv").write_text(TMYTEK + "RX,4,0,,30,90,,,,\nRX,3,0,,9,,,,,")
    array = ArraySettings("2x2", codebook=str(path)).build()
    beams = array.codebook.beams
    assert np.abs(array.response(directions(90, -30)) @ beams[0]) == pytest.approx(2)
    assert np.abs(array.response(directions(60, 0)) @ beams[3]) == pytest.approx(2)
    assert beams[1] == pytest.approx([0.5] * 4)
    assert beams[2] / beams[2, 2] == pytest.approx([1j, 0, 1, -(10**-0.15)])
    for words in ("1 of its 4 beams are not listed", "1 of its RX beams differ"):
        assert said(beamlink.paper_channel(1, array, 1).notes, words)


@pytest.mark.parametrize(
    ("text", "dropped"),
    [
        ("x,y,z,weight\n0,0,0,1\n0,1,0,2", "the column weight is"),
        (
            "x,y,freq_ghz,,port\n0,0,28,a,1\n0,1,28,b,2",
            "the columns freq_ghz, 4 (no name), port are",
        ),
        ("azimuth_deg,gain_db,magnitude,gap\n0,0,1,1\n9,0,1,1", "the columns magnitude, gap are"),
    ],
)
def test_a_column_that_is_not_read_is_noted(tmp_path, text, dropped):
    (tmp_path / "a.csv").write_text(text)
    assert said(beamlink.read_array(tmp_path / "a.csv").notes, f"{dropped} not read")


@pytest.mark.parametrize("command", ["array", "rays"])
@pytest.mark.parametrize(
    "text",
    [
        "MODNUM\tDB-1\nGAIN\t10.0 dBd\nTILT\tELECTRICAL\nPATCUT\tH\n0\t-0.5\n",
        "CM a dipole\nGW 1 9 0 0 -.25 0 0 .25 .001\nGAIN 2.15\nEN\n",
        "<antenna><gain>3</gain></antenna>",
    ],
)
def test_a_file_of_an_unknown_kind_gets_no_hint(tmp_path, command, text):
    (tmp_path / "antenna.adf").write_text(text)
    done = in_process(command, tmp_path / "antenna.adf")
    assert_refused(done, "is not in a format that can be read")
    assert "mean" not in done.stderr and "line" not in done.stderr


def test_an_option_that_a_file_has_no_use_for_is_refused(tmp_path):
    (tmp_path / "a.msi").write_text(MSI)
    for option, cause in (
        ({"variant": "1"}, "names no variants"),
        ({"boresight": "z"}, "faces, so leave out --tx-boresight"),
        ({"frequency_hz": 1e9}, "holds 3.6 GHz"),
    ):
        with pytest.raises(InputError, match=cause):
            beamlink.read_pattern(tmp_path / "a.msi", **option)
