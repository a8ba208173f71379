"""Users' trainings and policies, through --method FILE.py:NAME."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.blocks.mac_block import mac_block
from harness import ROOT, command, db, report_of, scenario

SEARCH = f"{ROOT}/examples/hierarchical_search.py:search"
BANDIT = f"{ROOT}/examples/bandit_tracker.py:Bandit"
TWO_BITS = {"elements": 16, "weights": {"phase_bits": 2}}


def written(folder, source):
    (folder / "mine.py").write_text(f"import numpy as np\nfrom gnuradio import beamlink\n{source}")
    return f"{folder}/mine.py:mine"


def test_the_examples_are_short_and_the_tutorial_has_the_search_itself():
    search, bandit = ((ROOT / name.rpartition(":")[0]).read_text() for name in (SEARCH, BANDIT))
    assert max(len(search.splitlines()), len(bandit.splitlines())) < 40
    tutorial = (ROOT / "docs/tutorial-your-algorithm.md").read_text()
    assert search[search.index("import numpy") :] in tutorial


def test_on_a_known_channel_the_search_finds_a_lone_path():
    rng = np.random.default_rng(0)
    channels = [
        beamlink.Channel.from_paths([1], [0], *rng.uniform(-1, 1, (2, 1)), 16, 16)
        for _ in range(40)
    ]
    gains = [each.at(0).gain(*beamlink.find_beams(each, SEARCH)) for each in channels]
    assert np.median(db(gains)) > db(256) - 1


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_its_slots_and_feedback_are_counted_and_every_weight_has_two_bits(control, monkeypatch):
    used, publish = [], mac_block.command

    def note(self, direction, order):
        used.extend(np.atleast_2d(w) for w in (order.tx_weights, order.rx_weights) if w is not None)
        publish(self, direction, order)

    monkeypatch.setattr(mac_block, "command", note)
    changes = {"channel.paths": 1, "schedule.frames": 100, "control.mode": control}
    report = beamlink.run_link(scenario(tx=TWO_BITS, rx=TWO_BITS, method=SEARCH, **changes))
    assert report.error is None and report.gain_db > report.bound_db - 4
    # Five steps of four slots. Over the air each step has reference slots too.
    assert report.training_slots == 20 if control == "ideal" else report.training_slots > 20
    assert report.feedback_bytes > 5 * 4 * 16 * 2
    rows = np.concatenate(used)
    assert len(rows) > 40
    np.testing.assert_allclose((rows / rows[:, :1]) ** 4, 1, atol=1e-5)


def test_a_training_is_sent_the_taps_of_the_weights_that_it_asked_for():
    channel, seen = beamlink.paper_channel(3, 4, 4, seed=5), []

    def mine(ends):
        seen.append((yield ends.rng.standard_normal((3000, 4)) + 1j, [1, 1j, -1, 1]))
        return seen[0].tx[seen[0].best], seen[0].rx[0]

    beamlink.register_method("sounds-at-random", mine)
    chosen = scenario(method="sounds-at-random", snr_db=40, **{"schedule.frames": 2})
    assert beamlink.run_link(chosen, channel=channel).training_slots == 3000
    [probed] = seen
    np.testing.assert_allclose(
        probed.taps[:, :3], channel.at(0).taps(probed.tx, probed.rx), atol=0.01
    )
    np.testing.assert_allclose(probed.power, channel.at(0).gain(probed.tx, probed.rx), atol=0.05)


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_the_bandit_leaves_a_blocked_path_for_another(control):
    words = ROOT / "examples/scenarios/blocker.yaml", "--control", control
    report = report_of("link", *words, "--method", BANDIT)
    assert report["tracking"]["switches"] >= 1
    assert report["goodput_bps"] > 0.7 * report_of("link", *words)["goodput_bps"]


def test_a_policy_decides_in_every_period_on_the_pairs_of_its_own_training():
    periods, pools = [], []

    class Mine(beamlink.Tracking):
        def training(ends):
            tx, rx = ends.sectors()
            yield tx[0], rx[0]
            return tx[[0, 2, 4]], rx[[0, 2, 4]]

        def decide(self, seen):
            periods.append(seen.period), pools.append(len(seen.pairs))
            return super().decide(seen)

    beamlink.register_method("three-sectors", Mine)
    report = beamlink.run_link(scenario(method="three-sectors", snr_db=30))
    assert report.error is None and report.training_slots == 1
    assert periods == list(range(len(periods))) and max(pools) == 3


@pytest.mark.parametrize(
    "source",
    [
        "def mine(paths, rng):\n    return helper()",
        "def mine(ends):\n    yield ends.wide_beams()\n    helper()",
        "class mine:\n    def decide(self, seen):\n        helper()",
    ],
)
def test_an_error_in_the_users_code_has_its_own_traceback(tmp_path, source):
    method = written(tmp_path, f"def helper():\n    return 1 / 0\n{source}")
    done = command("link", "--method", method, "--control", "air")
    *trace, last = done.stderr.splitlines()
    assert done.returncode == 1 and "mine failed: ZeroDivisionError" in last
    frames = [line for line in trace if line.startswith("  File")]
    assert len(frames) == 2 and all("mine.py" in line for line in frames)
    assert "line 4, in helper" in frames[-1]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def mine(ends):\n    yield np.ones(3), np.ones(8)", "tx weights of shape (3,), not (8,)"),
        (
            "def mine(ends):\n    yield np.ones((2, 8)), np.ones((3, 8))",
            "2 rows of tx weights and 3",
        ),
        ("def mine(ends):\n    yield np.ones(8), np.zeros(8)", "zero or not finite"),
        (
            "def mine(ends):\n    yield ends.wide_beams()",
            "gave None, but must give a pair of TX and RX weights",
        ),
        ("class mine:\n    def decide(self, seen): return 3", "not a beamlink.Action"),
        ("class mine:\n    def decide(self, seen): return beamlink.Action(77)", "the pair 77"),
        ("class mine:\n    def decide(self, seen): return beamlink.Action(train=-1)", "train=-1"),
        ("class mine:\n    def decide(self, seen): return beamlink.Action()", "never"),
        ("class mine(beamlink.Tracking):\n    training = 'mpg'", "or one of ievd"),
    ],
)
def test_what_a_link_cannot_use_is_named(tmp_path, source, cause):
    chosen = scenario(method=written(tmp_path, source))
    try:
        said = beamlink.run_link(chosen).error
    except (beamlink.InputError, beamlink.RunError) as error:
        said = str(error)
    assert cause in said


def test_a_methods_file_imports_its_neighbour(tmp_path):
    (tmp_path / "beside_my_method.py").write_text("def first(vectors): return vectors[..., 0, :]")
    (tmp_path / "mine.py").write_text(
        "from beside_my_method import first\n"
        "def solve(paths, rng): return first(paths.tx), first(paths.rx)\n"
        "def no_yield(ends): return ends.wide_beams()\n"
    )
    link = beamlink.Scenario().updated({"schedule.frames": 4})
    assert beamlink.run_link(link.updated({"method": f"{tmp_path}/mine.py:solve"})).bytes_delivered
    with pytest.raises(beamlink.InputError, match="has no `yield`"):
        beamlink.run_link(link.updated({"method": f"{tmp_path}/mine.py:no_yield"}))


@pytest.mark.parametrize(("field", "is_stuck"), [("present", True), ("newest", False)])
def test_a_policy_that_never_chooses_beams_is_told_so(tmp_path, field, is_stuck):
    (tmp_path / "mine.py").write_text(
        "from gnuradio import beamlink\n"
        "class Policy:\n"
        f"    def decide(self, seen): return beamlink.Action(pair=seen.{field})\n"
    )
    link = {"control": "air", "schedule.frames": 400, "method": f"{tmp_path}/mine.py:Policy"}
    report = beamlink.run_link(beamlink.Scenario().updated(link))
    assert any("never chose a pair" in note for note in report.notes) == is_stuck


def test_a_training_that_never_ends_over_the_air_is_blamed(tmp_path):
    (tmp_path / "mine.py").write_text("def endless(ends):\n    while True: yield ends.wide_beams()")
    link = {"control": "air", "schedule.data_first": False, "schedule.give_up_s": 0.003}
    link |= {"method": f"{tmp_path}/mine.py:endless"}
    assert "never ended" in beamlink.run_link(beamlink.Scenario().updated(link)).error
