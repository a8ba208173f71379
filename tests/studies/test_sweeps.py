"""Sweeps: their estimators, their stops, their workers and their files."""

import csv
import json
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.beams.plugin import user_method
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from gnuradio.beamlink.studies.paper import claims
from gnuradio.beamlink.studies.tally import Tally
from harness import ROOT, assert_refused, command, db, gaussian, report_of, scenario, until
from scipy import integrate, linalg, special, stats


def sweep(kind, workers=1, **changes):
    return run_sweep(SweepSettings(kind).updated(changes), workers)


def test_tallies_join_as_their_samples_do():
    values = np.random.default_rng(0).exponential(1e-200, 1000)
    joined = Tally().joined(Tally.of(values[:300])).joined(Tally.of(values[300:]))
    expected = stats.t.interval(0.95, 999, values.mean() * 1e200, stats.sem(values * 1e200))
    assert np.array(joined.interval(False)) * 1e200 == pytest.approx(expected)
    for errors in (0, 7, 1000):
        assert Tally.of_errors(errors, 1000).interval(True) == pytest.approx(
            stats.binomtest(errors, 1000).proportion_ci()
        )


def test_intervals_cover_the_truth_95_times_in_100():
    points = [
        sweep("gain", methods="nsenga", paths=1, trials=300, seed=seed).points[0]
        for seed in range(300)
    ]
    assert 0.91 < np.mean([point.low < db(64) < point.high for point in points]) < 0.985


@pytest.mark.parametrize(
    ("modulation", "squared_distance"), [("bpsk", 4), ("qpsk", 2), ("16qam", 0.4)]
)
def test_pep_matches_the_closed_form_of_combining(modulation, squared_distance):
    # With even angles, MPG gives each of L paths the gain (8 / L)^2 at a power of 1 / L.
    result = sweep(
        "pep",
        methods="mpg",
        angles="even",
        snr_db=(0, 10, 50, 60),
        modulation=modulation,
        trials=10,
    )
    for point in result.points[:2]:
        branch = squared_distance * 10 ** (point.snr_db / 10) / 4

        def weighted(x, branch=branch):
            return special.erfc(np.sqrt(branch * x)) / 2 * stats.gamma.pdf(x, 4)

        assert point.value == pytest.approx(
            integrate.quad(weighted, 0, 60, epsabs=1e-14)[0], rel=1e-6
        )
        assert point.bound == pytest.approx((1 + branch) ** -4)
    assert result.curves[0].diversity_order == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    "source",
    [
        {"paths": 3},
        {"channel": {"room": {"size_m": "3,2,2", "reflections": 1}}, "ray_fading": "rayleigh"},
    ],
)
@pytest.mark.parametrize("method", ["ievd", "mpg"])
def test_low_variance_pep_agrees_with_plain_sampling(source, method):
    def sized(paths, rng):
        tx, rx = beamlink.find_beams(paths, method, rng)
        # Weights that depend on the channel's size rule out both estimators.
        return tx, np.where(
            np.linalg.norm(paths.gains, axis=-1, keepdims=True) > 20, np.eye(8)[0], rx
        )

    sized.batched = True
    settings = SweepSettings("pep", (method, "plain"), snr_db=-4, trials=6000).updated(source)
    quick, plain = run_sweep(settings, 1, methods={"plain": user_method("plain", sized, {})}).points
    assert abs(quick.value - plain.value) < 1.5 * (plain.high - plain.value)
    assert quick.high - quick.low < plain.high - plain.low


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 5), ("qpsk", 10), ("16qam", 17), ("64qam", 23)]
)
def test_bler_matches_a_dense_numpy_chain(vector_form, modulation, snr_db):
    rng, trials, noise = np.random.default_rng(1), 6000, 10 ** (-snr_db / 10)
    axis = {"bpsk": 2, "qpsk": 2, "16qam": 4, "64qam": 8}[modulation]
    levels = 2 * np.arange(axis) - axis + 1.0
    points = levels if modulation == "bpsk" else (levels + 1j * levels[:, None]).ravel()
    points = points / np.sqrt(np.mean(np.abs(points) ** 2))
    t = np.array([linalg.convolution_matrix(taps, 6) for taps in gaussian(rng, trials, 4)])
    sent = rng.integers(len(points), size=(trials, 6))
    y = t @ points[sent][..., None] + np.sqrt(noise) * gaussian(rng, trials, 9, 1)
    solve = np.linalg.solve(
        t.conj().swapaxes(1, 2) @ t + noise * np.eye(6), t.conj().swapaxes(1, 2)
    )
    estimates = (solve @ y) / np.diagonal(solve @ t, axis1=1, axis2=2)[..., None]
    dense = np.mean(np.any(np.argmin(np.abs(estimates - points), axis=2) != sent, axis=1))

    # These settings leave four taps of unit variance.
    [point] = sweep(
        "bler",
        methods="mpg",
        angles="even",
        snr_db=snr_db,
        block=6,
        modulation=modulation,
        trials=50_001,
    ).points
    assert point.trials == 50_001
    assert abs(point.value - dense) < 4 * np.sqrt(dense * (1 - dense) / trials)


def test_taps_outside_the_pad_act_as_noise():
    held, cut = (
        sweep("bler", methods="mpg", angles="even", snr_db=60, pad=pad, trials=2000).points[0]
        for pad in (3, 2)
    )
    assert held.errors == 0
    assert cut.value > 0.2


@pytest.mark.parametrize(("method", "snr_db", "frames"), [("mpg", 8, 30_000), ("ievd", -2, 2500)])
def test_the_streaming_link_with_true_taps_agrees_with_the_sweep(method, snr_db, frames):
    # A frame of four bytes and its CRC is one block, so that each block meets a fresh channel.
    link = beamlink.run_link(
        scenario(
            snr_db=snr_db,
            genie=True,
            true_taps=True,
            method=method,
            frame={"frame_bytes": 4},
            channel={"angles": "even", "fading": "block", "coherence_samples": 584},
            schedule={"frames": frames, "retrain_frames": int(method == "ievd")},
        )
    )
    [point] = sweep("bler", methods=method, angles="even", snr_db=snr_db, trials=300_000).points
    low, high = stats.binomtest(link.blocks_failed, link.blocks).proportion_ci()
    print(f"{method}: link {low:.4f} to {high:.4f}, sweep {point.low:.4f} to {point.high:.4f}")
    assert link.blocks == frames
    assert link.blocks_failed <= link.frames_failed
    assert low < point.high and point.low < high


def test_a_point_stops_at_its_errors_or_its_precision():
    easy, hard = sweep("bler", methods="mpg", snr_db=(0, 18), errors=100).points
    assert easy.trials == 8192 < hard.trials < 10**7
    assert 100 <= hard.errors < 120
    assert sweep("bler", methods="mpg", snr_db=18, errors=100).points == [hard]
    [point] = sweep("pep", methods="ievd", snr_db=0, precision=0.01).points
    assert 0.009 < point.high / point.value - 1 <= 0.01
    assert sweep("bler", methods="mpg", snr_db=40, errors=100, trials=9000).points[0].trials == 9000


def test_the_sinr_criterion_wins_where_there_is_no_equaliser():
    plain, designed = sweep(
        "sinr", methods="ievd,ievd+criterion=sinr", snr_db=10, trials=500
    ).points
    assert designed.low > plain.high


LONG = ["sweep", "bler", "--method", f"mpg,ievd,{ROOT}/examples/my_method.py:strongest_path"]
LONG += ["--snr", "-4,4", "--errors", "3000", "--trials", "60000", "--seed", "5"]


@pytest.fixture(scope="module")
def alone():
    return report_of(*LONG, "--workers", 1)["points"]


def test_two_workers_give_the_numbers_of_one(alone):
    assert len({point["trials"] for point in alone}) > 2
    assert report_of(*LONG, "--workers", 2)["points"] == alone


@pytest.mark.filterwarnings("ignore")
def test_so_does_a_cluster_that_loses_a_worker(alone):
    import distributed

    settings = SweepSettings("bler").updated(
        {"methods": LONG[3], "snr_db": "-4,4", "errors": 3000, "trials": 60000, "seed": 5}
    )
    # With no dashboard it would still open an HTTP port on every interface.
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        address = cluster.scheduler_address
        words = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--nthreads=1",
            "--no-nanny",
        ]
        words += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(words, stderr=subprocess.DEVNULL) for _ in range(2)]
        lost_at = []

        def lose_one(share):
            if share > 0.3 and not lost_at:
                lost_at.append(share)
                workers[0].kill()

        try:
            until(lambda: len(cluster.scheduler.workers) == 2)
            result = run_sweep(settings, scheduler=address, progress=lose_one)
            assert len(cluster.scheduler.workers) == 1
            again = report_of(*LONG, "--scheduler", address)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert lost_at[0] < 0.9
    assert result.as_dict()["points"] == again["points"] == alone


def test_a_scheduler_that_is_not_there():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = command("sweep", "gain", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert done.returncode == 1
    assert "no Dask scheduler answered" in done.stderr


def test_a_killed_sweep_resumes_where_it_was(tmp_path):
    slow = tmp_path / "slow.py"
    # It stalls at its second chunk until told to go on, and logs the size of each call.
    slow.write_text(
        "import os, time\n"
        "def f(paths, rng):\n"
        "    with open('calls', 'a') as log: print(len(paths.gains), file=log)\n"
        "    if len(paths.gains) == 8192: time.sleep(1.2)\n"
        "    while len(paths.gains) == 1808 and not os.path.exists('go'): time.sleep(0.01)\n"
        "    return paths.tx[:, 0], paths.rx[:, 0]\n"
        "f.batched = True\n"
    )
    words = ["sweep", "gain", "--method", "slow.py:f", "--out", "run", "--workers", "1"]
    calls = tmp_path / "calls"
    with subprocess.Popen(["beamlink", *words], cwd=tmp_path) as process:
        try:
            until(lambda: calls.exists() and "1808" in calls.read_text())
        finally:
            process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "run.csv").exists()
    assert_refused(command(*words, "--seed", 1, cwd=tmp_path), "a different sweep")
    (tmp_path / "go").touch()
    resumed = report_of(*words, cwd=tmp_path)
    assert calls.read_text().split().count("8192") == 1
    assert not (tmp_path / "run.checkpoint").exists()
    assert resumed["points"] == report_of(*words, cwd=tmp_path)["points"]


def test_files_hold_the_points_and_a_name_stays_text(tmp_path):
    name = "=$a_^$.py"
    (tmp_path / name).write_text((ROOT / "examples/my_method.py").read_text())
    words = [
        "sweep",
        "pep",
        f"--method=mpg,{name}:strongest_path",
        "--snr",
        "-5,0",
        "--trials",
        100,
        "--out",
        "x",
    ]
    printed = report_of(*words, cwd=tmp_path)
    assert json.loads((tmp_path / "x.json").read_text()) == printed
    rows = list(csv.DictReader((tmp_path / "x.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows] == [point["value"] for point in printed["points"]]
    assert rows[-1]["method"] == f"'{name}:strongest_path"
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("gain --method mgp", "did you mean mpg"),
        ("gain --method ievd+round=2", "did you mean rounds"),
        ("gain --method park-pan --paths 9", "park-pan-star"),
        ("bler --method bound", "no taps"),
        ("pep --errors 10", "--errors"),
        ("pep --snr 1,x", "--snr"),
        ("pep --snr 1,1", "twice"),
        ("pep --trials 0", "--trials"),
        ("pep --workers 0", "--workers"),
        ("pep --angles odd", "--angles"),
        ("pep --out no/such/folder", "cannot write"),
        ("speed", "KIND is 'speed'; use one of"),
    ],
)
def test_bad_sweeps_are_refused(tmp_path, words, cause):
    assert_refused(command("sweep", *words.split(), cwd=tmp_path), cause)


def test_the_paper_command_draws_nine_figures_and_computes_its_verdicts(tmp_path):
    result = report_of("paper", "--channels", 1500, "--blocks", 20_000, "--out", tmp_path / "out")
    assert len(result["figures"]) == len(list((tmp_path / "out").glob("*.pdf"))) == 9
    assert not list((tmp_path / "out").glob("*.checkpoint"))
    verdicts = {claim["claim"]: claim["verdict"] for claim in result["claims"]}
    assert verdicts["IEVD equals Nsenga, with one transmit angle"] == "holds"
    assert verdicts["IEVD equals Nsenga, where both angles vary"] == "fails"
    assert verdicts["MPG beats Park-Pan at random angles"] == "holds"


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([0, 0.2], "holds"),
        ([0, 1], "holds in part"),
        ([-1, 1], "fails"),
        ([0, np.nan], "undecided"),
    ],
)
def test_a_verdict_follows_from_its_values(values, verdict):
    assert claims._judge("", "", dict(enumerate(values)), claims._same).verdict == verdict
