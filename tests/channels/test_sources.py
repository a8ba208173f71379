"""Channel sources: traces through time, CDL, rooms, path files, blockers, fractional delays."""

import json

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays import directions
from gnuradio.beamlink.arrays.geometry import angles_deg
from gnuradio.beamlink.channels.cdl_tables import MODELS
from harness import (
    ROOT,
    assert_refused,
    command,
    db,
    frame_tags,
    gaussian,
    report_of,
    scenario,
    through,
)

LIGHT = 299_792_458
OXYGEN_DB_M = 0.015  # at 60 GHz, from TR 38.901
WALK = {"size_m": "6,4,3", "tx_m": "1,1,1", "rx_m": "3,1,1", "rx_end_m": "4,1,1", "walk_s": 0.5}
PATHS_CSV = ROOT / "examples/scenarios/office_paths.csv"


def every_trace(shared_data):
    for path in sorted((shared_data / "rays").glob("*/*/*")):
        if path.suffix == ".json":
            for line in path.read_text().splitlines():
                record = {
                    key.lower().replace("_", ""): value for key, value in json.loads(line).items()
                }
                yield path, (record["tx"], record["rx"]), (record["paatx"], record["paarx"])
        elif path.name.startswith("Tx"):
            yield path, None, (0, 0)


def test_every_public_trace_loads_and_a_file_crosses_it(shared_data, tmp_path):
    (tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(3000))
    seen, crossed = {}, set()
    for path, link, pair in every_trace(shared_data):
        seen[path] = seen.get(path, 0) + 1
        if seen[path] > 12 and path in crossed:
            continue
        trace = beamlink.read_qd(path, link, pair)
        steps = [i for i, rays in enumerate(trace.steps) if len(rays)]
        for step in sorted({steps[0], steps[len(steps) // 2], steps[-1]} if steps else ()):
            setting = scenario(snr_db=5, frame={"block": 448, "pad": 64})
            channel = beamlink.trace_channel(trace, step=step)
            report = beamlink.run_link(setting, tmp_path / "sent", tmp_path / "out", channel)
            if report.error:
                setting = setting.updated({"frame": {"pad": report.pad_needed}})
                report = beamlink.run_link(setting, tmp_path / "sent", tmp_path / "out", channel)
            assert report.error is None, (path, link, step)
            assert (tmp_path / "out").read_bytes() == (tmp_path / "sent").read_bytes()
            crossed.add(path)
    assert len(seen) == len(crossed) == 21


def test_the_sensing_tools_phases_hold_the_carrier_already(shared_data):
    def phases(name):
        rays = beamlink.read_qd(shared_data / "rays" / name / "qdOutput.json").steps[0]
        return np.angle(rays.gains[:2])

    # Both files trace one room, and agree on its first two rays.
    assert phases("nist-isac/bistaticLivingRoomBeacon") == pytest.approx(
        phases("nist-qd/LivingRoom"), abs=0.01
    )


def matrices(channel, time):
    """[delay, nr, nt]"""
    tx, rx = (
        np.tile(np.eye(channel.nt), (channel.nr, 1)),
        np.repeat(np.eye(channel.nr), channel.nt, axis=0),
    )
    taps = channel.at(time).taps(tx, rx).T.reshape(-1, channel.nr, channel.nt)
    return np.pad(taps, [(0, 400 - len(taps)), (0, 0), (0, 0)])


@pytest.mark.parametrize(
    "name", ["nist-qd/L-Room/qdOutput.json", "ns3-wigig/L-ShapedRoom/Tx0Rx1.txt"]
)
def test_a_trace_plays_with_no_jump_and_meets_each_step(shared_data, name):
    settings = scenario(
        channel={"rays": shared_data / "rays" / name, "play": True, "step_s": 0.1}
    ).channel
    channel, trace = settings.build(2, 2, normalise=False), settings.trace()
    for step in (1, 50, 120, 169, 170, 198):
        time = step * 176_000_000
        before, at = matrices(channel, time - 1), matrices(channel, time)
        assert np.abs(at - before).max() < 1e-9
        assert channel.gains_at(time)[: len(trace.steps[step])] == pytest.approx(
            trace.steps[step].gains, abs=1e-15
        )


def test_the_l_room_walk_carries_frames_all_the_way(shared_data):
    rays = shared_data / "rays/nist-qd/L-Room/qdOutput.json"
    assert beamlink.read_qd(rays).step_s == 1
    words = ["--play", "--snr", 50, "--block", 448, "--pad", 64, "--frames", 200, "--run-frames", 4]
    report = report_of("link", "--rays", rays, "--method", "ievd", *words)
    # Each of the file's 200 steps is visited, and has beams of its own.
    assert report["trainings"] >= 200 and report["frames_failed"] == 0
    assert report["bound_db"] < 16


@pytest.mark.parametrize("letter", "ABCDE")
def test_cdl_tables_equal_the_public_files_and_rays_have_their_spreads(shared_data, letter):
    public = json.loads((shared_data / f"cdl/CDL-{letter}.json").read_text())
    model, keys = MODELS[letter.lower()], ("delays", "powers", "aod", "aoa", "zod", "zoa")
    assert np.transpose(model.rows).tolist() == [public[key] for key in keys]
    assert list(model.spreads_deg) == [public[key] for key in ("cASD", "cASA", "cZSD", "cZSA")]
    assert model.direct_ray == public["los"]

    rays = beamlink.cdl_trace(letter, 100e-9, seed=1).steps[0]
    assert len(rays) == 20 * public["num_clusters"] + public["los"]
    assert rays.powers.sum() == pytest.approx(1)
    assert rays.rms_delay_s() == pytest.approx(100e-9, rel=0.01)
    powers = 10 ** (np.array(public["powers"]) / 10)
    (zod, aod), (zoa, aoa) = angles_deg(rays.departures), angles_deg(rays.arrivals)
    for realised, key, within in zip(
        (aod, aoa, zod, zoa), keys[2:], model.spreads_deg, strict=True
    ):
        # The standard's circular spread (annex A). A cluster's rays have an RMS offset of 1.
        blur = np.exp(-(np.radians(within) ** 2) / 2 * (np.arange(len(powers)) >= public["los"]))
        expected = abs(np.average(blur * np.exp(1j * np.radians(public[key])), weights=powers))
        found = abs(np.average(np.exp(1j * np.radians(realised)), weights=rays.powers))
        assert np.sqrt(-2 * np.log(found)) == pytest.approx(
            np.sqrt(-2 * np.log(expected)), rel=0.005
        )


def test_the_emulator_realises_a_cdl_models_delay_spread_and_doppler():
    channels = [
        beamlink.trace_channel(beamlink.cdl_trace("A", 20e-9, seed=s), 1, 1, rate_hz=1e9)
        for s in range(150)
    ]
    impulse = np.arange(260) == 0
    profile = np.sum(
        [np.abs(through(beamlink.channel_emulator(c), impulse)[0]) ** 2 for c in channels], axis=0
    )
    assert np.sqrt(np.cov(np.arange(260), aweights=profile, ddof=0)) == pytest.approx(20, rel=0.05)

    # CDL-D's direct ray arrives from behind, at a zenith angle of 81.5 degrees.
    trace = beamlink.cdl_trace("D", 0, (30, 0, 0), 28e9)
    y = through(
        beamlink.channel_emulator(beamlink.trace_channel(trace, 1, 1, rate_hz=1e6)),
        np.ones(100_000),
    )[0]
    peak_hz = np.fft.fftfreq(len(y), 1e-6)[np.argmax(np.abs(np.fft.fft(y)))]
    assert peak_hz == pytest.approx(-30 * 28e9 / LIGHT * np.sin(np.radians(81.5)), abs=10)


def test_a_rooms_rays_follow_from_its_geometry():
    room = beamlink.Room((6, 4, 3), (1, 1, 2), (5, 1, 2), reflections=2, wall_loss_db=6)
    [rays] = beamlink.room_trace(room, 30e9).steps
    assert len(rays) == 25
    wavelength, direct = LIGHT / 30e9, np.argmin(rays.delays_s)
    assert rays.gains[direct] == pytest.approx(
        wavelength / (4 * np.pi * 4) * np.exp(-2j * np.pi * 4 / wavelength)
    )
    # The floor's ray leaves and arrives 45 degrees below the horizon.
    floor = np.argmax(rays.departures @ directions(135, 0))
    assert rays.departures[floor] == pytest.approx(directions(135, 0))
    assert rays.arrivals[floor] == pytest.approx(directions(135, 180))
    assert rays.delays_s[floor] * LIGHT == pytest.approx(32**0.5)
    assert db(rays.powers[floor] / rays.powers[direct]) == pytest.approx(-6 - db(2))


def test_a_walking_station_has_the_doppler_of_its_speed():
    channel = scenario(channel={"room": WALK | {"reflections": 0}, "rate_hz": 1e5}).channel.build(
        1, 1
    )
    y = through(beamlink.channel_emulator(channel), np.ones(50_000))[0]
    assert np.angle(y[1:] / y[:-1]) * 1e5 / (2 * np.pi) == pytest.approx(
        -2 * 60e9 / LIGHT, rel=0.01
    )
    assert abs(y[-1] / y[0]) == pytest.approx(2 / 3 * 10 ** (-OXYGEN_DB_M / 20), rel=1e-3)


def sionna_file(path, layout):
    a = np.array([1e-4 + 2e-5j, -3e-5j, 0])
    angles = {
        "theta_t": [1.5, 1, 0],
        "phi_t": [0.2, -1, 0],
        "theta_r": [1.6, 2, 0],
        "phi_r": [-3, 2, 0],
    }
    rest = {
        key: np.array(values, float)
        for key, values in ({"tau": [1.001e-8, 2e-8, -1]} | angles).items()
    }
    if layout == "flat":
        np.savez(path, a=a, **rest)
    elif layout == "version 1":
        parts = np.array([a.real, a.imag]).reshape(2, 1, 1, 1, 1, 3)
        np.savez(path, a=parts, **{key: values.reshape(1, 1, 3) for key, values in rest.items()})
    else:
        np.savez(
            path,
            a=a.reshape(1, 1, 1, 1, 1, 3, 1),
            **{key: values.reshape(1, 1, 1, 3) for key, values in rest.items()},
        )
    return a


@pytest.mark.parametrize("layout", ["flat", "version 1", "version 0"])
def test_sionnas_paths(tmp_path, layout):
    a = sionna_file(tmp_path / "p.npz", layout)
    [rays] = beamlink.read_sionna(tmp_path / "p.npz", carrier_hz=28e9).steps
    assert rays.gains == pytest.approx(
        a[:2] * np.exp(-2j * np.pi * 28e9 * np.array([1.001e-8, 2e-8]))
    )
    assert rays.departures[1] == pytest.approx(
        [np.sin(1) * np.cos(-1), np.sin(1) * np.sin(-1), np.cos(1)]
    )
    assert report_of("rays", tmp_path / "p.npz", "--carrier", "28G")["rays"] == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("semicolons", [False, True])
def test_a_csv_of_paths_as_spreadsheets_save_it(tmp_path, encoding, semicolons):
    text = PATHS_CSV.read_text().upper()
    text = text.replace(",", ";").replace(".", ",") if semicolons else text
    (tmp_path / "p.csv").write_text(f"Büro 3\n\n{text}\n\n", encoding, newline="\r\n")
    [rays] = beamlink.read_path_csv(tmp_path / "p.csv").steps
    assert rays.delays_s * 1e9 == pytest.approx([13.3, 19.4, 24.1, 15.9])
    assert rays.gains[1] == pytest.approx(10 ** (-89 / 20) * np.exp(1j * np.radians(140)))
    assert rays.arrivals[3] == pytest.approx(directions(57, 190))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n", "no header row"),
        (
            "n,delay_ns,gain_db,aod_deg,aoa_deg\na,1,2,3,4\nTotal,1,2,3,4\n",
            "line 3 is a row of totals",
        ),
        ("delay_ns,gain_db,aod_deg\n1,2,3\n", "no aoa_deg"),
        ("delay_ns,gain_db,aod_deg,aoa_deg\n", "no paths"),
        ("delay_ns,gain_db,aod_deg,aoa_deg\n1,2,3,4\n1,x,3,4\n", "line 3: gain_db is 'x'"),
        ("delay_ns,gain_db,aod_deg,aoa_deg\n1,5,2,3,4\n", "decimal commas"),
        ("delay_ns,gain_db,aod_deg,aoa_deg,phase_dg\n1,2,3,4,5\n", "did you mean phase_deg"),
        ("delay_ns,gain_db,aod_deg,aoa_deg,gain_db\n1,2,3,4,5\n", "two columns"),
        ("delay_s,gain_db,aod_deg,aoa_deg\n1,2,3,4\n2,2,3,4\n", "unit of its delays"),
    ],
)
def test_bad_path_tables_are_refused(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    assert_refused(command("link", "--rays", tmp_path / "p.csv"), cause)


SOURCES = {
    "paper": {"fading": "doppler", "doppler_hz": 1e5},
    "cdl": {"cdl": "C", "velocity_mps": "30,5,0"},
    "room": {"room": WALK},
    "csv": {"rays": PATHS_CSV, "blockers": "start_s=1ms,duration_s=1us"},
    "sionna": {"rays": "p.npz", "carrier_hz": 28e9},
    "q-d": {"rays": "rays/nist-qd/L-Room/qdOutput.json", "play": True},
}


@pytest.mark.parametrize("form", ["path", "tap", "fft"])
@pytest.mark.parametrize("source", SOURCES)
def test_both_directions_are_transposes_of_the_true_channel(
    request, tmp_path, monkeypatch, source, form
):
    monkeypatch.chdir(request.getfixturevalue("shared_data") if source == "q-d" else tmp_path)
    sionna_file(tmp_path / "p.npz", "flat")
    tx, rx = beamlink.Array.panel(2, 2, pattern="3gpp").turned(30, 10), beamlink.Array.line(3, 0.7)
    channel, start = scenario(channel=SOURCES[source]).channel.build(tx, rx, seed=1), 1_760_100

    def responses(reverse, size):
        impulses = np.eye(size)[:, :, None] * (np.arange(400) == 0)
        blocks = (beamlink.channel_emulator(channel, reverse=reverse, form=form) for _ in impulses)
        return np.array(
            [
                through(b, x, frame_tags(0, start, 400))
                for b, x in zip(blocks, impulses, strict=True)
            ]
        ).T

    forward, reverse = responses(False, 4), responses(True, 3)
    scale = np.abs(forward).max()
    assert np.abs(forward - reverse.swapaxes(1, 2)).max() < 1e-5 * scale
    for delay in np.argsort(-np.abs(forward).sum(axis=(1, 2)))[:5]:
        assert np.abs(forward[delay] - matrices(channel, start + delay)[delay]).max() < 2e-3 * scale


@pytest.mark.parametrize("form", ["path", "tap", "fft"])
def test_a_fractional_delay_is_ideal_to_minus_40_db_over_80_percent_of_the_band(form):
    frequencies, worst = np.linspace(-0.4, 0.4, 401), 0
    for delay in (*np.linspace(20.02, 20.98, 13), 0.5, 6.9):
        channel = beamlink.Channel.from_paths([1], [delay], [0], [0], tx=1, rx=1)
        taps = through(beamlink.channel_emulator(channel, form=form), np.arange(64) == 0)[0]
        assert channel.latency_samples == max(7 - int(delay), 0)
        response = (
            np.exp(
                -2j * np.pi * np.outer(frequencies, np.arange(64) - delay - channel.latency_samples)
            )
            @ taps
        )
        worst = max(worst, np.abs(response - 1).max())
    print(f"{20 * np.log10(worst):.1f} dB")
    assert worst < 0.01


def test_the_form_follows_the_cost(shared_data):
    trace = beamlink.read_qd(shared_data / "rays/nist-qd/ConferenceRoom/qdOutput.json")
    rng = np.random.default_rng(0)
    crowded = beamlink.Channel.from_paths(
        gaussian(rng, 200), rng.integers(0, 3, 200), *rng.uniform(-1, 1, (2, 200))
    )
    channels = {
        "path": beamlink.paper_channel(),
        "tap": crowded,
        "fft": beamlink.trace_channel(trace),
    }
    assert {form: beamlink.channel_emulator(c).form() for form, c in channels.items()} == {
        f: f for f in channels
    }


def test_a_blocker_fades_one_path_out_and_in():
    channel = beamlink.Channel.from_paths([0.5, 1], [0, 0], [0, 0], [-1, 0], tx=1, rx=2)
    blocker = beamlink.Blocker(0, start_s=1, duration_s=3, ramp_s=1, loss_db=20)
    y = through(
        beamlink.channel_emulator(beamlink.with_blockers(channel, [blocker], 1e4)), np.ones(50_000)
    )
    strong, weak = np.abs([y[0] + y[1], y[0] - y[1]]) / 2
    assert np.allclose(weak, 0.5, atol=1e-5)
    assert 20 * np.log10(strong[[5000, 15_000, 25_000, 35_000, 45_000]]) == pytest.approx(
        [0, -10, -20, -10, 0], abs=0.01
    )
    assert np.abs(np.diff(strong)).max() < 3e-4


def test_a_link_budget_sets_the_snr_and_rays_keep_their_gains():
    words = [
        "--room",
        "6,4,3",
        "--room-tx",
        "1,1,1",
        "--room-rx",
        "5,1,1",
        "--reflections",
        0,
        "--frames",
        50,
    ]
    report = report_of("link", *words, "--power", 10, "--bandwidth", "2 GHz", "--noise-figure", 6)
    free_space_db = 20 * np.log10(LIGHT / 60e9 / (4 * np.pi * 4))
    assert report["gain_db"] == pytest.approx(18.06 + free_space_db - 4 * OXYGEN_DB_M, abs=0.02)
    assert report["measured_snr_db"] == pytest.approx(
        10 + report["gain_db"] - (-173.98 + db(2e9) + 6), abs=0.15
    )


@pytest.mark.parametrize(("gains", "latest"), [([1, 0.15], 49), ([0.15, 1], 49), ([0.15, 1], 300)])
def test_a_channel_longer_than_the_pad_is_reported_and_its_rest_is_noise(gains, latest):
    channel = beamlink.Channel.from_paths(gains, [0, latest], [0, 0], [0, 0])
    frame = {"modulation": "qpsk", "guard": latest + 16}
    short = beamlink.run_link(scenario(snr_db=30, frame=frame, schedule=50), channel=channel)
    assert (short.pad_needed, short.frames_failed) == (latest, 0)
    assert f"use --pad {latest}" in short.notes[0]
    assert short.measured_snr_db == pytest.approx(-20 * np.log10(0.15), abs=0.2)
    held = beamlink.run_link(
        scenario(snr_db=30, frame={"pad": latest}, schedule=50), channel=channel
    )
    assert held.notes == []
    assert held.measured_snr_db == pytest.approx(30 + held.gain_db, abs=0.2)
