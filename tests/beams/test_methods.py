"""Properties of the methods, on generated channels."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.beams import METHODS, MethodOptions
from gnuradio.beamlink.beams.sinr import sinr_of_taps
from gnuradio.beamlink.channels import Paths
from gnuradio.beamlink.studies.ensembles import Batch, PaperEnsemble
from gnuradio.beamlink.training import Stations, train_offline
from harness import ROOT, command, db, gaussian, paper_matrices, report_of, scenario, steering
from scipy import optimize

FIVE = ["ievd", "nsenga", "park-pan", "park-pan-star", "mpg"]
SHAPES = [(8, 8, 4), (3, 7, 2), (16, 4, 9), (1, 5, 3), (2, 2, 12)]


def draw(nt, nr, count, angles="random", trials=200):
    ensemble = PaperEnsemble(beamlink.Array.line(nt), beamlink.Array.line(nr), count, angles)
    return ensemble.draw(trials, np.random.default_rng([nt, nr, count]))


def gain(paths, method, **options):
    beams = beamlink.find_beams(paths, method, **options)
    assert np.allclose(np.linalg.norm(beams.tx, axis=-1), 1)
    assert np.allclose(np.linalg.norm(beams.rx, axis=-1), 1)
    return paths.gain(*beams)


def test_gain_bound_and_nsenga_match_dense_algebra_where_paths_share_taps():
    rng = np.random.default_rng(0)
    gains, delays, omegas = gaussian(rng, 5), np.array([0, 2, 2, 5, 0]), rng.uniform(-1, 1, (2, 5))
    each = paper_matrices(gains, *omegas, 3, 4)
    taps = np.array([each[delays == k].sum(axis=0) for k in (0, 2, 5)])
    values, vectors = np.linalg.eigh(sum(np.outer(h.ravel(), h.ravel().conj()) for h in taps))
    left, _, right = np.linalg.svd(vectors[:, -1].reshape(4, 3))
    expected = np.sum(np.abs(left[:, 0].conj() @ taps @ right[0].conj()) ** 2)

    paths = beamlink.Channel.from_paths(gains, delays, *omegas, tx=3, rx=4).at(0)
    assert paths.bound() == pytest.approx(values[-1])
    assert gain(paths, "nsenga") == pytest.approx(expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_ievd_never_falls_from_one_round_to_the_next(shape):
    paths = draw(*shape).paths
    gains = np.array([gain(paths, "ievd", rounds=n) for n in range(1, 7)])
    assert np.all(gains[1:] >= gains[:-1] * (1 - 1e-12))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"park-pan"}))
def test_no_method_beats_the_bound(shape, method):
    paths = draw(*shape).paths
    assert np.all(gain(paths, method) <= paths.bound() * (1 + 1e-9))


@pytest.mark.parametrize("method", [*FIVE, "ievd-training", "fair", "mpg+grouping=bartlett"])
def test_all_agree_on_one_path(method):
    paths = draw(8, 5, 1).paths
    assert np.allclose(gain(paths, method), 40 * np.abs(paths.gains[:, 0]) ** 2)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("grouping", ["angle", "bartlett"])
def test_mpg_is_park_pan_when_each_path_has_its_own_segment(seed, grouping):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    # Half of the draws lie exactly on the segments' edges.
    omegas = [
        -1 + (rng.permutation(8)[:count] + seed % 2 * rng.random(count)) / 4 for _ in range(2)
    ]
    channel = beamlink.Channel.from_paths(gaussian(rng, count), None, *omegas)
    for method, options in (("mpg", {"grouping": grouping}), ("park-pan", {})):
        for weights, omega in zip(
            beamlink.find_beams(channel, method, **options), omegas, strict=True
        ):
            v = steering(omega, 8).T
            expected = v @ np.linalg.solve(v.conj().T @ v, np.ones(count))
            assert np.allclose(weights, expected / np.linalg.norm(expected), atol=1e-6)


@pytest.mark.parametrize("angles", ["random", "even", "same-tx-even"])
@pytest.mark.parametrize("count", [1, 7, 8, 9, 16, 20, 100])
def test_mpg_has_an_answer_for_every_l_and_both_groupings_agree(angles, count):
    paths = draw(8, 8, count, angles, trials=50).paths
    assert np.all(gain(paths, "mpg") > 1e-6)
    assert np.allclose(gain(paths, "mpg"), gain(paths, "mpg", grouping="bartlett"))


def test_omega_of_one_is_minus_one():
    beams = [
        beamlink.find_beams(beamlink.Channel.from_paths([1, 1], None, [x, -0.9], [x, -0.9]), "mpg")
        for x in (1, -1)
    ]
    assert np.allclose(*beams)


def test_park_pan_refuses_too_many_paths_and_star_picks_among_them():
    paths = draw(4, 4, 6).paths[0].with_gains(np.ones((200, 6)))
    with pytest.raises(beamlink.InputError, match="park-pan-star"):
        beamlink.find_beams(paths, "park-pan")
    # The first element alone gives every path of a line the gain 1, whichever are picked.
    assert np.allclose(beamlink.find_beams(paths, "park-pan-star").tx, np.eye(4)[0])
    centred = beamlink.Array.panel(1, 4)
    paths = PaperEnsemble(centred, centred, 6, "random").draw(1, np.random.default_rng(0)).paths
    paths = paths[0].with_gains(np.ones((200, 6)))
    answers = beamlink.find_beams(paths, "park-pan-star").tx @ paths.tx.conj().T
    alike = np.isclose(answers[:, :, None], answers[:, None, :]).sum(axis=2)
    assert np.all(alike.max(axis=1) >= 4)
    assert len(np.unique(np.round(answers, 6), axis=0)) == 15


def test_weak_paths_get_no_share():
    channel = beamlink.Channel.from_paths([1, 0.01], None, [0, 0.5], [0, 0.5], powers=[1, 1e-4])
    for method in ("mpg", "park-pan", "fair"):
        assert gain(channel.at(0), method) == pytest.approx(64)
    assert gain(channel.at(0), "mpg", dynamic_range_db=50) == pytest.approx(16, rel=1e-3)


def test_more_starts_and_the_mu_rule():
    paths = draw(8, 8, 4, trials=1000).paths
    one, bound = gain(paths, "ievd"), db(paths.bound().mean())
    assert np.all(gain(paths, "ievd", starts=6) >= one * (1 - 1e-9))
    assert (
        bound - db(gain(paths, "ievd", start="paths").mean()) < 0.05 < 0.4 < bound - db(one.mean())
    )
    by_round = np.array([gain(paths, "ievd", rounds=n) for n in range(1, 16)])
    stop = 1 + np.argmax(by_round[1:] <= 1.05 * by_round[:-1], axis=0)
    assert np.allclose(gain(paths, "ievd", mu=1.05), by_round[stop, np.arange(1000)])


def test_the_sinr_criterion_reaches_what_a_general_optimiser_does():
    paths, noise = draw(1, 4, 3, trials=5).paths, 0.1
    beams = beamlink.find_beams(paths, criterion="sinr", design_snr_db=10)
    reached = sinr_of_taps(paths.taps(*beams), noise)
    assert np.all(reached >= sinr_of_taps(paths.taps(*beamlink.find_beams(paths)), noise))
    rng = np.random.default_rng(1)
    for i in range(5):

        def loss(x, one=paths[i]):
            powers = np.abs(one.taps(np.ones(1), x.view(complex) / np.linalg.norm(x))) ** 2
            return -db(powers.max() / (powers.sum() - powers.max() + noise))

        best = -min(optimize.minimize(loss, rng.standard_normal(8)).fun for _ in range(12))
        assert db(reached[i]) == pytest.approx(best, abs=0.01)
    with pytest.raises(beamlink.InputError, match="design_snr_db"):
        beamlink.find_beams(paths, criterion="sinr")


@pytest.mark.parametrize("method", ["ievd", "ievd-training+k=3+rounds=1", "nsenga", "mpg"])
@pytest.mark.parametrize("case", [*SHAPES, (8, 8, 20, "even"), (8, 8, 4, "same-tx-random")])
def test_the_cpp_twins_give_the_same_taps(vector_form, method, case):
    batch, options = draw(*case, trials=101), MethodOptions(method)
    fast, plain = (
        taps(batch, METHODS[options.name], options, np.random.default_rng(1))
        for taps in (type(batch).taps, Batch.taps)
    )
    assert fast.dtype == np.complex64
    turn = np.exp(1j * np.angle(np.sum(fast * plain.conj(), axis=1, keepdims=True)))
    errors = np.linalg.norm(fast - plain * turn, axis=1) / np.linalg.norm(plain, axis=1)
    assert np.median(errors) < 1e-4
    assert errors.max() < 5e-3


@pytest.mark.parametrize(
    ("method", "slots", "feedback"),
    [
        ("ievd", 24, 0),
        ("nsenga", 32, 32),
        ("park-pan", 48, 0),
        ("park-pan-star", 48, 0),
        ("mpg", 48, 0),
        ("fair", 48, 0),
    ],
)
def test_each_method_runs_live_and_matches_its_true_channel_form(method, slots, feedback):
    channel = beamlink.Channel.from_paths(
        [1, 0.6j, 0.5], [0, 2, 5], [-0.7, 0.1, 0.6], [0.3, -0.4, 0.85], 4, 8, [1, 0.36, 0.25]
    )
    report = beamlink.run_link(
        scenario(snr_db=25, method=method, schedule={"frames": 20}), channel=channel
    )
    true = channel.at(0)
    assert (report.training_slots, report.feedback_bytes, report.frames_failed) == (
        slots,
        feedback,
        0,
    )
    assert report.gain_db == pytest.approx(db(gain(true, method, starts=8)), abs=0.15)


def test_live_park_pan_refuses_too_many_paths_and_star_does_not():
    options = [
        "link",
        "--tx",
        2,
        "--rx",
        2,
        "--paths",
        6,
        "--angles",
        "even",
        "--snr",
        40,
        "--frames",
        2,
    ]
    done = command(*options, "--method", "park-pan")
    assert (done.returncode, "park-pan-star" in done.stderr) == (2, True)
    assert report_of(*options, "--method", "park-pan-star")["frames_failed"] == 0


def test_the_sinr_criterion_lets_a_link_with_no_pad_work():
    channel = beamlink.Channel.from_paths([1, 0.9], [0, 1], [0, 0.1], [0, 0.1])
    for criterion, failed in (("sinr", 0), ("snr", 20)):
        setting = scenario(
            snr_db=20, method={"criterion": criterion}, frame={"pad": 0, "modulation": "16qam"}
        )
        assert (
            beamlink.run_link(setting.updated({"schedule": 20}), channel=channel).frames_failed
            == failed
        )


@pytest.mark.parametrize(("count", "short_db"), [(2, 0.28), (4, 0.46), (8, 0.64)])
def test_noisy_training_is_as_far_from_the_bound_as_the_reference(count, short_db):
    paths, rng = draw(8, 8, count, trials=1500).paths, np.random.default_rng(0)
    stations = Stations(paths.tx_array, paths.rx_array, MethodOptions("ievd"), rng)
    gains = [
        paths[i].gain(*train_offline(stations, paths[i], 0, rng)[0].beams) for i in range(1500)
    ]
    assert db(paths.bound().mean() / np.mean(gains)) == pytest.approx(short_db, abs=0.08)


def test_a_users_method_joins_a_sweep_and_the_link():
    method = f"{ROOT}/examples/my_method.py:strongest_path"
    points = report_of(
        "sweep", "gain", "--method", f"{method},bound", "--angles", "even", "--workers", 2
    )["points"]
    # Even angles are orthogonal, so the strongest path is the best there is: 64 times the mean
    # of the largest of four exponentials.
    assert points[0]["value"] == pytest.approx(points[1]["value"])
    assert points[0]["value"] == pytest.approx(db(16 * (1 + 1 / 2 + 1 / 3 + 1 / 4)), abs=0.1)
    report = report_of("link", "--method", method, "--angles", "even", "--frames", 5)
    assert report["gain_db"] == pytest.approx(report["bound_db"], abs=0.02)
    assert (report["training_slots"], report["feedback_bytes"]) == (64, 64)


@pytest.mark.parametrize("verb", [["link"], ["sweep", "pep"]])
@pytest.mark.parametrize(
    ("source", "status", "cause"),
    [
        ("def f(paths, rng): return 1 / 0", 1, "ZeroDivisionError"),
        ("def f(paths, rng): return [1], [1]", 1, "tx weights of shape"),
        ("def f(paths, rng): return [0] * 8, [1] * 8", 1, "zero or not finite"),
        ("def g(): pass", 2, "no function or class 'f'"),
        ("def f(:", 2, "SyntaxError"),
    ],
)
def test_a_broken_method_says_what_is_wrong(tmp_path, verb, source, status, cause):
    (tmp_path / "m.py").write_text(source)
    done = command(*verb, "--method", "m.py:f", cwd=tmp_path)
    *traceback, last = done.stderr.splitlines()
    assert done.returncode == status and last.startswith("beamlink: ") and cause in last
    # An exception comes with the user's own lines, and none of the project's.
    files = [line for line in traceback if line.lstrip().startswith("File ")]
    assert bool(traceback) == cause.endswith("Error") == bool(files)
    assert all('m.py"' in line for line in files)


@pytest.mark.parametrize("angles", ["random", "even"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["ievd", "mpg", "park-pan", "fair"])
def test_one_channel_in_cpp_gets_the_beams_that_a_batch_gets_in_numpy(method, shape, angles):
    nt, nr, count = shape
    count, rng = min(shape) if method == "park-pan" else count, np.random.default_rng(shape)
    omegas = rng.uniform(-1, 1, (2, 20 * count))
    if angles == "even":
        omegas = np.tile(np.linspace(-1, 1, count, endpoint=False), (2, 20))
    tx, rx = (steering(o, n).reshape(20, count, n) for o, n in zip(omegas, (nt, nr), strict=True))
    arrays = beamlink.Array.line(nt), beamlink.Array.line(nr)
    paths = Paths(gaussian(rng, 20, count), np.arange(count), tx, rx, np.ones(count), *arrays)
    options = {"start": "paths"} if method == "ievd" else {}
    alone = [gain(paths[i], method, **options) for i in range(20)]
    assert alone == pytest.approx(gain(paths, method, **options), rel=1e-3, abs=1e-6)


def test_paths_at_one_angle_get_the_pseudo_inverse():
    channel = beamlink.Channel.from_paths([1, 1j, 1], [0, 1, 2], [0.3, 0.3, -0.5], [0.1, 0.1, 0.7])
    expected = np.linalg.pinv(steering([0.3, -0.5], 8).conj()).sum(axis=1)
    found = beamlink.find_beams(channel, "park-pan").tx
    assert abs(np.vdot(found, expected)) == pytest.approx(np.linalg.norm(expected))
