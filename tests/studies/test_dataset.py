"""beamlink dataset, against the channels of the link's own sources."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.studies.dataset import DatasetSettings, make_dataset
from harness import assert_refused, command, db, report_of

ROOM = {"channel.room.size_m": (8, 6, 3), "heights_m": (1, 2), "count": 600}
ROOM |= {"tx": {"elements": "2x2", "codebook": 8}, "rx": {"elements": 3, "codebook": 6}}


def made(path, changes, **options):
    report = make_dataset(DatasetSettings().updated(changes), path, **options)
    return dict(np.load(path)), report


def test_a_rooms_samples_are_its_channels_and_the_labels_those_of_a_search(tmp_path):
    data, _ = made(tmp_path / "room.npz", ROOM)
    assert data["ctf"].shape == (600, 3, 4, 16) and data["beam_power_db"].shape == (600, 8, 6)
    places = data["rx_position_m"]
    np.testing.assert_allclose(
        [places.min(0), places.max(0)], [[0.1, 0.1, 1], [7.9, 5.9, 2]], atol=0.15
    )
    tx, rx = beamlink.Array.panel(2, 2).storing(8), beamlink.Array.line(3).storing(6)
    for n in range(0, 600, 37):
        [rays] = beamlink.room_trace(beamlink.Room((8, 6, 3), rx_m=tuple(places[n]))).steps
        turns = np.exp(
            -2j * np.pi * np.outer(rays.delays_s - rays.delays_s.min(), data["frequencies_hz"])
        )
        ends = rx.response(rays.arrivals), tx.response(rays.departures)
        ctf = np.einsum("l,lr,lt,lf->rtf", rays.gains, *ends, turns)
        np.testing.assert_allclose(data["ctf"][n], ctf, atol=1e-5 * np.abs(ctf).max())
        # A chip multiplies by its stored beam in either direction.
        powers = np.array(
            [
                [np.mean(np.abs(b @ (a @ ctf)) ** 2) for b in rx.codebook.beams]
                for a in tx.codebook.beams
            ]
        )
        np.testing.assert_allclose(data["beam_power_db"][n], db(powers), atol=1e-3)
        assert powers[tuple(data["best_beam"][n])] == pytest.approx(powers.max(), rel=1e-5)


def test_a_run_that_is_cut_short_goes_on_and_gives_the_same_file(tmp_path):
    def cut(share):
        raise KeyboardInterrupt

    whole, _ = made(tmp_path / "whole.npz", ROOM, workers=2)
    with pytest.raises(KeyboardInterrupt):
        made(tmp_path / "cut.npz", ROOM, workers=1, progress=cut)
    assert not (tmp_path / "cut.npz").exists()
    with pytest.raises(beamlink.InputError, match="of a different dataset"):
        made(tmp_path / "cut.npz", ROOM | {"seed": 1})
    again, report = made(tmp_path / "cut.npz", ROOM)
    assert report.resumed == 256 and not (tmp_path / "cut.npz.parts").exists()
    assert all(np.array_equal(again[key], whole[key]) for key in whole)
    np.testing.assert_array_equal(
        made(tmp_path / "few.npz", ROOM | {"count": 9})[0]["ctf"], whole["ctf"][:9]
    )


@pytest.mark.parametrize("source", ["", "--cdl c", "--distance 20"])
def test_every_drawn_source_gives_samples_that_differ(tmp_path, source):
    report_of("dataset", *source.split(), "--count", 20, "--rx", 4, "--out", tmp_path / "d.npz")
    data = np.load(tmp_path / "d.npz")
    assert data["ctf"].shape == (20, 4, 8, 16) and np.isnan(data["rx_position_m"]).all()
    assert len(np.unique(data["best_beam"], axis=0)) > 1
    assert len(np.unique(data["ctf"][:, 1, 1, 0])) == 20


def test_a_file_gives_a_sample_for_each_step_and_a_measured_one_its_own_response(tmp_path):
    (tmp_path / "r.csv").write_text(
        "step,delay_ns,gain_db,aod_deg,aoa_deg\n0,5,-60,0,0\n1,5,-70,30,0\n"
    )
    report_of("dataset", "--rays", tmp_path / "r.csv", "--out", tmp_path / "d.npz")
    np.testing.assert_allclose(
        db(abs(np.load(tmp_path / "d.npz")["ctf"][:, 0, 0, 0]) ** 2), [-60, -70], atol=1e-3
    )
    assert_refused(
        command("dataset", "--rays", tmp_path / "r.csv", "--count", 3, "--out", tmp_path / "d.npz"),
        "only 2 steps",
    )
    taps = np.random.default_rng(0).standard_normal((2, 3, 4)) + 0j
    np.savez(tmp_path / "m.npz", cir=taps, tap_spacing_s=1 / 1.76e9)
    report_of(
        "dataset",
        "--rays",
        tmp_path / "m.npz",
        "--axes",
        "rx,tx,delay",
        "--tap-spacing",
        1 / 1.76e9,
        "--rx",
        2,
        "--tx",
        3,
        "--out",
        tmp_path / "d.npz",
    )
    expected = np.fft.fftshift(np.fft.fft(taps, 16), axes=-1)
    np.testing.assert_allclose(np.load(tmp_path / "d.npz")["ctf"][0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--out d.csv", ".npz"),
        ("--room 4,4,3 --heights 1,4 --out d.npz", "--heights"),
        ("--out no/d.npz", "cannot write"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, words, cause):
    assert_refused(command("dataset", *words.split(), cwd=tmp_path), cause)
    assert not list(tmp_path.iterdir())
