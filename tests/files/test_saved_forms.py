"""Every kind of input file gives the same result however it was saved, or says what is wrong."""

import json
import re
import shutil
import struct

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink import InputError
from gnuradio.beamlink.files import read_text
from gnuradio.beamlink.files.reading import PIECE_BYTES
from samples import (
    CIR,
    CIR_META,
    DEEPMIMO_ROWS,
    FFD,
    FFE,
    FFS,
    FILES,
    INDEX,
    MEASURED,
    MSI,
    P2M,
    PATHS,
    QD_JSON,
    QD_TEXT,
    QDANT,
    QUADRIGA_MAT,
    REPORT,
    S2P,
    SCENARIO,
    SIONNA,
    STORED,
    TEXTS,
    TMYTEK,
    TOUCHSTONE_2,
    deepmimo_2,
    mat,
    packed,
    read_as,
    tar,
)

TITLE = "Büro 3, März"
FORMS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian with no mark": lambda text: text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: f"{TITLE}\n{text}".encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: f"{TITLE}\n{text}".encode("cp1252"),
    "cp850": lambda text: f"# {TITLE}\n{text}".encode("cp850"),
    "shift-jis": lambda text: f"# 会議室の表\n{text}".encode("cp932"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "dos's end": lambda text: text + "\r\n\x1a",
    "no last line end": str.rstrip,
    "upper case": lambda text: text.upper().replace("NULL", "null").replace("FALSE", "false"),
    "lower case": str.lower,
    "blank rows": lambda text: "\n" * 300 + text.replace("\n", "\n\n \t\n"),
    "a title": lambda text: f"{TITLE}\nSecond floor\n\n{text}",
    "a code fence": lambda text: f"```text\n{text}\n```\n",
}
SPREADSHEET_FORMS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace(".", ","),
    "filled rows": lambda text: text.replace("\n", ",,\n,,,,\n"),
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "spaces alone": lambda text: text.replace("left wall", "wall").replace(",", "  "),
    "minus signs": lambda text: re.sub(r"(?<!e)-", "\N{MINUS SIGN}", text),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", TEXTS)
def test_any_encoding_line_end_case_or_title(tmp_path, name, form):
    text = FORMS[form](TEXTS[name][0])
    if form == "upper case":
        # Names that may be a user's own are kept as typed, and JSON spells true in lower case.
        text = re.sub('"(IEVD|MPG|START|INTERNAL)"|TRUE(?!_)', lambda word: word[0].lower(), text)
    assert read_as(tmp_path, name, text) == read_as(tmp_path, name)


@pytest.mark.parametrize("form", SPREADSHEET_FORMS)
@pytest.mark.parametrize(
    "name",
    [
        "paths.csv",
        "positions.csv",
        "responses.csv",
        "wide.csv",
        "trace.txt",
        "report.csv",
        "beams.csv",
    ],
)
def test_as_spreadsheets_save_it(tmp_path, name, form):
    # Between spaces, an empty cell cannot be seen.
    text = TEXTS[name][0].replace(",,", ",NaN,NaN") if name == "wide.csv" else TEXTS[name][0]
    if form == "spaces alone":
        text = re.sub(r"dB\(Gain[^,\n]*", r'"\g<0>"', re.sub(r"(?<=,)(?=[,\n])", "NaN", text))
    text = SPREADSHEET_FORMS[form](text)
    assert read_as(tmp_path, name, text) == read_as(tmp_path, name)


@pytest.mark.parametrize("form", SPREADSHEET_FORMS)
@pytest.mark.parametrize(
    "name",
    [
        "patch.ffd",
        "patch.txt",
        "patch.ffs",
        "paths.p2m",
        "patch.ffe",
        "sector.msi",
        "index.txt",
        "link.s2p",
        "link.ts",
    ],
)
def test_a_solvers_text_that_went_through_a_spreadsheet(tmp_path, name, form):
    cells = re.sub(r"(?m)(?<=[\d\]]) +(?=[-\w])", ",", re.sub("(?m)^ +", "", TEXTS[name][0]))
    assert read_as(tmp_path, name, SPREADSHEET_FORMS[form](cells)) == read_as(tmp_path, name)


@pytest.mark.parametrize("name", FILES)
def test_the_content_counts_and_not_the_extension(tmp_path, name):
    expected = read_as(tmp_path, name)
    others = (
        []
        if name.endswith(("sigmf-meta", "old.mat", "CIR.mat"))
        else ["other.txt", "other.csv", "other"]
    )
    for other in [name.upper(), *others]:
        assert read_as(tmp_path, name, saved_as=other) == expected


def test_the_samples_hold_what_they_say(tmp_path):
    [gains, delays, _, arrivals, dopplers], [later, *_] = read_as(tmp_path, "paths.csv")[2]
    assert gains == pytest.approx([1e-4, 10 ** (-89.5 / 20) * np.exp(1j * np.radians(140))])
    assert np.multiply(delays, 1e9) == pytest.approx([13.3, 19.425])
    assert (arrivals[1][1], dopplers) == (pytest.approx(np.sin(np.radians(132))), [0, -1250])
    assert np.angle(later, deg=True) == pytest.approx([30])
    assert read_as(tmp_path, "trace.txt") == read_as(tmp_path, "trace.json")
    assert read_as(tmp_path, "trace.json") != read_as(tmp_path, "sensing.json")
    assert read_as(tmp_path, "paths.p2m") == read_as(tmp_path, "deepmimo.mat")
    assert read_as(tmp_path, "paths.p2m") == read_as(tmp_path, "town.1.CIR.mat")
    assert read_as(tmp_path, "quadriga.h5") == read_as(tmp_path, "quadriga.mat")
    assert read_as(tmp_path, "patch.ffe") == read_as(tmp_path, "patch.txt")
    for name in ("cir.mat", "cir.sigmf", "cir.sigmf-meta"):
        assert read_as(tmp_path, name) == read_as(tmp_path, "cir.npz")
    for name in ("measured.mat", "packed.mat", "old.mat"):
        assert read_as(tmp_path, name) == read_as(tmp_path, "measured.npz")


def test_real_traces_from_a_european_spreadsheet_and_an_editor(tmp_path, shared_data):
    text = (shared_data / "rays/ns3-wigig/L-ShapedRoom/Tx0Rx1.txt").read_text()
    saved = SPREADSHEET_FORMS["semicolons"](text).encode("utf-16")
    assert read_as(tmp_path, "trace.txt", saved, "t.csv") == read_as(tmp_path, "trace.txt", text)
    text = (shared_data / "rays/nist-isac/bistaticLivingRoomBeacon/qdOutput.json").read_text()
    listed = json.dumps([json.loads(line) for line in text.splitlines()], indent="\t").upper()
    assert read_as(tmp_path, "trace.json", listed) == read_as(tmp_path, "trace.json", text)


def test_characters_and_line_ends_that_straddle_two_pieces(tmp_path):
    for before in range(PIECE_BYTES - 4, PIECE_BYTES + 1):
        (tmp_path / "t").write_bytes(b"a" * before + "µ\r\n€".encode() + b"\xb5")
        assert read_text(tmp_path / "t")[before:] == "µ\n€µ"


@pytest.mark.parametrize(
    "text",
    [
        "Delay (ns),Gain [dB],AoD (°),AoA/deg,Doppler (Hz)\n1250,-80,90,180,500",
        "DelayNs,GainDb,AodDeg,AoaDeg,DopplerHz\n1250,-80,90,180,500",
        f"Delay (µs),gain_db,aod_rad,aoa_deg,doppler_kHz\n1.25,-80,{np.pi / 2},180,0.5",
        "delay,gain,aod,aoa,doppler\nms,dB,°,deg,Hz\n0.00125,-80,90,180,500",
        "delay_ns,gain_db,aod_deg,aoa_deg,doppler_hz\n1.25 us,'-80 dB,90°,180,0.5 kHz",
        "delay_ns;gain_db;aod_deg;aoa_deg;doppler_hz\n1.250,0;-80;90;180;500",
        "delay_ns;gain_db;aod_deg;aoa_deg;doppler_hz\n1\xa0250;-80;９０;180;500",
        "Delay (ns)  Gain [dB]  AoD (deg)  AoA (deg)  Doppler (Hz)\n1250 -80 90 180 500",
        "# delay_ns gain_db aod_deg aoa_deg doppler_hz\n1.250e+03 -8.0e+01 90 180 500",
        "delay_ns,gain_db,aod_deg,aoa_deg,doppler_hz\n#1,2,3,4,5\n1250,-80,90,180,500\n# end",
        'delay_ns,gain_db,aod_deg,aoa_deg,doppler_hz,note\n1250,-80,90,180,500,"a\n\nb"',
    ],
)
def test_a_tables_units_wherever_they_stand(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    [rays] = beamlink.read_path_csv(tmp_path / "p.csv").steps
    assert [*rays.delays_s * 1e6, *rays.gains * 1e4, *rays.dopplers_hz] == pytest.approx(
        [1.25, 1, 500]
    )
    assert np.allclose([rays.departures, rays.arrivals], [[[0, 1, 0]], [[-1, 0, 0]]])


@pytest.mark.parametrize(
    "settings",
    [
        "carrierFrequency\t28e9\ntotalTimeDuration\t1.5\nnumberOfTimeDivisions\t3",
        "Name;Value\nCARRIERFREQUENCY;28 GHz\ntotalTimeDuration;1,5;s\nnumberOfTimeDivisions;3",
    ],
)
def test_the_tracers_settings_beside_a_trace(tmp_path, settings):
    (tmp_path / "PARACFGCURRENT.TXT").write_text(settings, "utf-16")
    assert read_as(tmp_path, "trace.txt")[:2] == (28e9, 0.5)
    (tmp_path / "PARACFGCURRENT.TXT").write_text("\ncarrierFrequency\thigh")
    with pytest.raises(InputError, match="line 2: carrierFrequency cannot be 'high'"):
        read_as(tmp_path, "trace.txt")
    assert beamlink.read_qd(tmp_path / "trace.txt", carrier_hz=5e9).carrier_hz == 5e9


@pytest.mark.parametrize(
    "text",
    [
        SCENARIO.replace(".5", ",5"),
        SCENARIO.replace("  ", "\t"),
        SCENARIO.replace(" ", "\xa0")
        .replace("<<:\xa0*panel", "<<: [*panel]")
        .replace("&panel\n", "&panel \n"),
        SCENARIO.replace("snr_db", "SNR dB").replace("carrier_hz", "carrierHz"),
        SCENARIO.replace("cdl: d", "cdl: CDL-D").replace("16qam", "16-QAM"),
        SCENARIO.replace("[0, 14, 0]", "0,0; 14,0 m/s; 0").replace("60.5 GHz", "60500 mhz"),
        SCENARIO.replace("60.5 GHz", "60 500 000 000").replace("2 us", "2000 NS"),
        f"---\n{SCENARIO}...\n",
    ],
)
def test_scenarios_as_people_type_them(tmp_path, text):
    scenario = read_as(tmp_path, "scenario.yaml", text)
    assert scenario == read_as(tmp_path, "scenario.yaml")
    assert (scenario.snr_db, scenario.channel.carrier_hz) == (-3.5, 60.5e9)
    assert (scenario.rx.weights.phase_bits, scenario.frame.modulation) == (2, "16qam")


def test_file_names_in_a_scenario_from_windows(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/Büro.csv").write_text(PATHS)
    text = "channel:\n  rays: data\\Büro.csv".encode("cp1252")
    assert len(read_as(tmp_path, "scenario.yaml", text).channel.trace().steps) == 2
    with pytest.raises(InputError, match="did you mean Büro.csv"):
        read_as(tmp_path, "scenario.yaml", "channel.rays: data/BÜRO.CSV").channel.trace()


def test_a_report_that_names_a_file_with_a_rare_character(tmp_path):
    report = json.loads(TEXTS["report.json"][0])
    report["scenario"]["channel"]["rays"] = "𠮷.csv"
    assert (
        read_as(tmp_path, "report.json", json.dumps(report, indent="\t")).channel.rays == "𠮷.csv"
    )


def test_a_matlab_workspace_may_hold_text_structs_and_objects(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    # An object, such as a datetime, is of class 17: it has three names, no shape, and an array.
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", b"datetime"))
    date = element(14, element(6, struct.pack("<II", 17, 0)) + names + mat({"x": 1})[128:])
    workspace = mat(MEASURED | {"text": "abc", "struct": {"a": 1}})
    for content in (workspace, workspace + date):
        assert read_as(tmp_path, "measured.mat", content) == read_as(tmp_path, "measured.npz")


def stored(name, old, new):
    text = json.dumps(json.loads((STORED / name).read_text()), indent=1)
    assert old in text
    return text.replace(old, new, 1)


HEADER = "delay_ns,gain_db,aod_deg,aoa_deg"
REFUSALS = [
    ("scenario.yaml", "seed: 1\nsnr: 3", "line 2: snr is not a setting; did you mean snr_db"),
    ("scenario.yaml", "\npaths: 3", "line 2: paths .* did you mean channel.paths"),
    ("scenario.yaml", "seed: 1\nchannel.pahts: 3", "line 2: .* did you mean paths"),
    ("scenario.yaml", "formatversoin: 1", "line 1: .* did you mean format_version"),
    ("scenario.yaml", "snr_db: 1\nSNR-dB: 2", "line 2: snr_db is set twice"),
    ("scenario.yaml", "tx: 4\ntx.elements: 2", "line 2: tx.elements is set twice"),
    ("scenario.yaml", "seed 3\nsnr_db: 1", "line 1: .* needs key: value"),
    ("scenario.yaml", "snr_db: 1\nseed = 3\ntx: 2", "line 2: .* not key = value"),
    ("scenario.yaml", "snr_db: 1\nseed:3\ntx: 2", "line 2: .* space after the colon"),
    ("scenario.yaml", "tx:\n  elements: 2\n\tpattern: cosine", "line 3: .* not tabs"),
    ("scenario.yaml", 'channel:\n  rays: "C:\\data\\p.csv"', "line 2: .* single quotes"),
    ("scenario.yaml", "seed: 1\n---\nseed: 2", "several documents"),
    ("scenario.yaml", "tx: *panel", "line 1: .* earlier anchor &panel"),
    ("scenario.yaml", "channel.doppler_hz: 1,250", "write 1.250 or 1250"),
    ("scenario.yaml", "tx: {bearing_deg: 1,5}", "needs a decimal point"),
    ("scenario.yaml", "tx:\n  spacing: 1,5", r"line 2: .* write 1.5 or \[1, 5\]"),
    ("scenario.yaml", "channel.room: [7,5, 5, 3]", "need decimal points"),
    ("scenario.yaml", "duration_s: 2 µs".encode("cp850"), "saved as UTF-8"),
    ("scenario.yaml", "schedule.frames: 1e30", "must be 1 to"),
    ("report.json", stored("report.json", '"pad"', '"padd"'), r"line \d\d+: .* did you mean pad"),
    ("paths.csv", f'{HEADER}\n"1,250",2,3,4', "line 2: .* a fraction or thousands"),
    ("paths.csv", f"{HEADER}\n1.250,2;5,3,4".replace(",", "\t").replace(";", ","), "thousands"),
    ("paths.csv", f"{HEADER},zod\n1,2,3,4,5", "line 1 .* did you mean zod_deg"),
    ("paths.csv", f"{HEADER},Doppler shift\n1,2,3,4,5", "did you mean doppler_hz"),
    ("paths.csv", f"{HEADER},delay_us\n1,2,3,4,5", "two columns delay_ns"),
    ("paths.csv", "delays,gain_db,aod_deg,aoa_deg\n1,2,3,4", "did you mean delay_"),
    ("paths.csv", f'{HEADER},note\n1,2,3,4,"a\n5,6,7,8,b', 'line 2: a " opens a cell'),
    ("paths.csv", f"path,{HEADER}\n#1,1,2,3,4\n2,1,2,3,4", "line 2: .* cannot start with #"),
    ("paths.csv", f"{HEADER}\n1,2,3,4\n#DIV/0!,2,3,4", "line 3: delay_ns is '#DIV/0!'"),
    ("positions.csv", "x;y;z\n0;0;0\n#NV;1;0", "line 3: x is '#NV'"),
    ("paths.csv", f"name,{HEADER}\na,1,2,3,4\nMean:,1,2,3,4", "line 3 is a row of totals"),
    ("paths.csv", f"{HEADER}\n1,2,3,4\nFrom the lab", "line 3 .* start it with #"),
    ("paths.csv", f"{HEADER}\n1,2,,4", "line 2: aod_deg is empty"),
    ("paths.csv", f"{HEADER}\n1,301,3,4", "gain over 300 dB"),
    ("paths.csv", b"PK\3\4xl/workbook.xml", "workbook .* save it as CSV"),
    ("paths.csv", PATHS.encode("utf-16")[:-1], "UTF-16 that was cut short"),
    ("positions.csv", "x,y (mm)\n0,1", "needs y, in wavelengths"),
    ("paths.csv", f"{HEADER},elevation\n1,2,3,4,5", "90 minus the elevation"),
    ("paths.csv", "delay_ns,power,aod_deg,aoa_deg\n1,2,3,4", "needs gain_db"),
    ("responses.csv", "azimuth,gain_db\n0,0\n1.5,0", "degrees or radians"),
    ("responses.csv", "azimuth_deg,gain\n0,0\n9,0", "did you mean gain_db"),
    ("responses.csv", "azimuth_deg,magnitude\n0,0\n9,-3", "name it gain_db"),
    ("responses.csv", "azimuth_deg,db_0,db_1\n0,0,0\n9,0,0", "no phase_deg"),
    ("responses.csv", "port,azimuth_deg,phase_deg\n0,0,0\n1,0,5\n0,9,0\n1,9,5", "one row for each"),
    ("responses.csv", "freq_ghz,azimuth_deg,db\n27,0,0\n28,0,0", "27, 28 GHz; pick one"),
    ("wide.csv", "azimuth_deg,re0,im0,re1\n0,1,0,1\n9,1,0,1", "no imag of element 1"),
    ("wide.csv", "az_deg re0 im0 re1 im1\n0 1 0 1 0\n9 1 0", "line 3: .* write NaN for a gap"),
    ("wide.csv", "", "is empty"),
    ("wide.csv", "Dear reader,\nthis is a letter.", "formats are positions or responses .* CST"),
    ("patch.ffd", FFD[: FFD.rindex("\n", 0, -1)], "19 directions of the 20"),
    ("patch.ffd", FFD.replace("Frequencies 1", "Frequencies 2"), "1 of its 2 frequencies"),
    ("patch.ffd", FFD[:-15], "line 24: expected 4 numbers"),
    ("patch.ffs", FFS[: FFS.rindex("\n", 0, -1)], "19 directions of the 20"),
    ("report.csv", REPORT.replace("0.4,0,", "0.5,0,"), "'gap=0.4mm', 'gap=0.5mm'; pick one"),
    ("report.csv", REPORT.replace("dB(GainTotal)", "re(rETheta)"), "lacks a part of the field"),
    ("report.csv", REPORT.replace("0.4,0,", "wide,0,"), r"line 2: gap \[mm\] is 'wide'"),
    ("report.csv", REPORT.splitlines()[0], "a header but no responses"),
    ("report.csv", REPORT.replace("dB(", "abs("), "is below 0"),
    ("report.csv", REPORT.replace("'90deg'", "'up'"), "phi=up, which is not a number"),
    ("report.csv", REPORT.replace(" Phi='90deg'", ""), "must all have the same sweeps"),
    ("patch.ffe", FFE[: FFE.rindex("\n", 0, -1)], "19 directions of the 20"),
    ("patch.ffe", FFE.replace("Gain(", "RCS("), "no antenna's gain or field"),
    ("patch.ffe", FFE.replace("Spherical", "Cartesian"), "in spherical coordinates"),
    ("patch.ffe", FFE + FFE, "several solutions of one name"),
    ("patch.ffe", "0 0 1 0 0 0 3 -99 3", "lacks a header of FEKO"),
    ("sector.msi", MSI[:-8], "5 directions of the 6"),
    ("sector.msi", MSI.replace("dBd", "W"), "GAIN in dBd or dBi"),
    ("sector.msi", MSI + MSI, "line 21: a second HORIZONTAL"),
    ("sector.msi", MSI.replace("12.5", "-12.5"), "losses from the peak"),
    ("index.txt", INDEX.replace("element_2", "other"), "cannot read .*other.ffd"),
    ("index.txt", INDEX[:-9], "line 3: expected a source's name, its file and X Y Z"),
    ("pair.qdant", QDANT[:-9], "not a complete QuaDRiGa <qdant>"),
    ("pair.qdant", QDANT.replace("-3 8 -3", "-3 8"), "EthetaMag must hold 9 numbers"),
    ("pair.qdant", QDANT.replace(">2<", ">3<"), "no EthetaMag or EphiMag of element 3"),
    ("pair.qdant", '<!DOCTYPE q [<!ENTITY a "1">]><qdant>&a;</qdant>', "undefined entity"),
    ("beams.csv", TMYTEK.replace(",4,0,", ",5,0,"), "one of the array's 1 to 4"),
    ("beams.csv", TMYTEK.replace(",4,0,", ",1,0,"), "twice"),
    ("beams.csv", TMYTEK.replace("RX", "off"), "line 3: mode is 'off'; use tx or rx"),
    ("link.s2p", S2P[:-20], "whole matrices of 2 ports"),
    ("link.s2p", S2P.replace(" S ", " Z "), "save it as S-parameters"),
    ("link.s2p", S2P.replace("#", "!"), "lacks Touchstone's option line"),
    ("link.s2p", "# Hz S RI R 50\n1 0.5 0\n2 0.5 0", "has one port"),
    ("link.ts", TOUCHSTONE_2.replace("ies] 4", "ies] 5"), "cut short"),
    ("link.ts", TOUCHSTONE_2.replace("[End]", "[Mixed-Mode Order] D1,2 C1,2"), "mixed modes"),
    ("town.1.CIR.mat", deepmimo_2(DEEPMIMO_ROWS[:, :1])["CIR"], "paths of its CIR file"),
    ("quadriga.mat", mat(QUADRIGA_MAT | {"Order": [0]}), "holds no channel"),
    ("quadriga.mat", mat(QUADRIGA_MAT | {"channel_00001_Delays": [1, 2, 3]}), "do not fit"),
    ("jammer.sigmf-meta", CIR_META, "has 6 channels, but .* must have one"),
    ("cir.sigmf-meta", CIR_META.replace('start": 0', 'start": 9'), "within its 4 samples"),
    ("paths.p2m", P2M[: P2M.index("Tx-R-")], "ends after line 10"),
    ("paths.p2m", "# Receiver Set: a\n1\n1 1\n1 84.5 2e-07 -81", "only NAME.paths"),
    ("trace.txt", "3\nthings to do\n", "formats are a Q-D trace, .* InSite"),
    ("trace.json", '{"name": "a"}', "formats are a Q-D trace"),
    ("trace.txt", b"\x89PNG\0\1\0", "formats are a Q-D trace"),
    ("cir.npz", packed(np.savez, {"h": CIR["cir"]}), "formats are .* give --axes"),
    ("cir.npz", packed(np.savez, CIR | {"sample_rate_hz": 1e8}), "use --rate 1e.08 or less"),
    ("cir.npz", packed(np.savez, CIR | {"cir": np.zeros((1, 1, 2))}), "all zero"),
    ("cir.sigmf-meta", CIR_META.replace('s": 2', 's": 4'), "4 by 3 elements do not match its 6"),
    ("cir.sigmf-meta", CIR_META.replace("sample_rate", "sampel_rate"), "mean core:sample_rate"),
    ("cir.sigmf-meta", TEXTS["recording.sigmf-meta"][0], "for beamlink decode"),
    ("cir.sigmf", FILES["cir.sigmf"][0][:1700], "not a complete SigMF archive"),
    ("cir.sigmf", tar({"a.sigmf-meta": b"", "b.sigmf-meta": b""}), "2 .sigmf-meta files"),
    ("responses.csv", "element,azimuth_deg,phase_deg\n", "no responses"),
    ("trace.txt", QD_TEXT.replace(".", ","), "line 2: .* decimal commas need ;"),
    ("trace.txt", QD_TEXT[2:], "line 1: .* a ray count here"),
    ("trace.txt", QD_TEXT.replace("-81.5", "-81,5"), "line 12: 2 gain values for 1 rays"),
    ("trace.txt", "version https://git-lfs", "git lfs pull"),
    ("trace.json", QD_JSON.replace("PAA_RX", "PA_RX"), "line 1: .* did you mean paarx"),
    ("trace.json", "\n" + QD_JSON.replace("Gain", "Gian"), "line 2: .* did you mean gain"),
    ("trace.json", QD_JSON.replace("}", ', "gain": 1}'), "line 1: gain is set twice"),
    ("trace.json", QD_JSON.replace("}", ",}"), "drop the comma"),
    ("trace.json", "[\n" + QD_JSON, "cut short"),
    ("sionna.npz", packed(np.savez, SIONNA | {"frequency": []}), "the carrier, in Hz"),
    ("sionna.npz", packed(np.savez, SIONNA | {"a": [1e20, 1]}), "gain over 300 dB"),
    ("sionna.npz", packed(np.savez, SIONNA | {"tau": np.ones((0, 1, 1, 2))}), "is empty"),
    ("sionna.npz", packed(np.savez, SIONNA | {"vallid": [1, 0]}), "did you mean valid"),
    ("measured.npz", packed(np.savez, MEASURED | {"zenit_deg": 80}), "did you mean zenith_deg"),
    ("measured.npz", packed(lambda file: np.save(file, [1]), {}), "numpy.savez"),
    ("measured.mat", mat(MEASURED)[:-9], "cut short"),
    ("measured.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "cut short"),
    ("measured.mat", "# Created by Octave", "option -v7"),
    # A type code that crashes SciPy's reader.
    ("measured.mat", mat(MEASURED).replace(b"\x09\0\0\0\x18", b"\x0e\0\0\0\x18"), "damaged"),
    (
        "calibration.json",
        stored("calibration.json", "error_deg", "eror_deg"),
        "line 5: .* error_deg",
    ),
    ("calibration.json", stored("calibration.json", "send", "sned"), "line 7: .* mean send"),
    ("calibration.json", stored("calibration.json", "false", '"maybe"'), "damaged"),
    ("sweep.json", stored("sweep.json", '"high"', '"hihg"'), "line 12: .* did you mean high"),
    ("sweep.checkpoint", stored("sweep.checkpoint", "8192", "Infinity"), "damaged"),
    ("sweep.checkpoint", stored("sweep.checkpoint", '"chunks": 1', '"chunks": -1'), "damaged"),
    (
        "recording.sigmf-meta",
        stored("recording.sigmf-meta", "beamlink:coding", "beamlink:codign"),
        r"line \d+: .* did you mean beamlink:coding",
    ),
]


@pytest.mark.parametrize(
    ("name", "content", "cause"), REFUSALS, ids=[f"{row[0]}: {row[2]}" for row in REFUSALS]
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_as(tmp_path, name, content)


def test_a_recording_whose_names_are_in_capitals(tmp_path):
    for end in ("meta", "data"):
        shutil.copy(STORED / f"recording.sigmf-{end}", tmp_path / f"RUN.SIGMF-{end.upper()}")
    for name in ("RUN", "RUN.SIGMF-DATA"):
        assert beamlink.decode_recording(tmp_path / name).complete
