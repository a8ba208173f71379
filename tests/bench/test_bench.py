"""beamlink bench: that its baselines do the same work, and that its sums are right."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink.bench import links, machine, run, streams, sweeps
from gnuradio.beamlink.bench.child import Child
from gnuradio.beamlink.bench.rows import Contender, Row, Series
from gnuradio.beamlink.bench.timing import Spread, interleave, items_for
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from harness import ROOT, assert_refused, command, finish, gaussian, through

BRIEFLY = ["--rounds", 1, "--run", "2ms"]


def test_the_stock_blocks_make_the_emulators_channel_and_noise():
    channel = beamlink.paper_channel(4, 3, 2, seed=1)
    x = gaussian(np.random.default_rng(0), 3, 20_000)
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(2)]
    sources = [blocks.vector_source_c(stream.tolist()) for stream in x]
    for port, sink in zip(streams.wire_stock(channel, 30, flowgraph, *sources), sinks, strict=True):
        flowgraph.connect(port, blocks.head(8, 20_000), sink)
    finish(flowgraph)
    noise = [sink.data() for sink in sinks] - through(beamlink.channel_emulator(channel), x)
    assert np.mean(np.abs(noise) ** 2, axis=1) == pytest.approx(1e-3, rel=0.04)


def test_the_dense_baseline_finds_the_sweeps_error_rate():
    settings = SweepSettings("bler", ("mpg",), snr_db=(4,), trials=40_000)
    [point] = run_sweep(settings, workers=1).as_dict()["points"]
    rate = point["value"]
    assert 0.05 < rate < 0.8
    assert abs(sweeps.dense_errors("mpg", 4, 6) - rate) < 4 * np.sqrt(rate * (1 - rate) / 3000)


def test_contenders_take_turns_with_runs_of_the_length_asked_for():
    calls = []

    def work(name, rate):
        # A fixed cost makes short runs look slow.
        return lambda items: calls.append((name, items)) or items / (0.004 + items / rate)

    rates = interleave({"a": work("a", 1e6), "b": work("b", 3e8)}, 3, 0.5, lambda: None)
    assert [name for name, _ in calls[-6:]] == list("ababab")
    assert [items for _, items in calls[-2:]] == pytest.approx([5e5, 1.5e8], rel=0.05)
    assert [len(found) for found in rates.values()] == [3, 3]
    assert items_for(lambda items: 0.1, 0.5) == 1


def test_ratios_are_taken_within_each_round():
    row = Row("x", Contender("work", None), Contender("base", None))
    rate = run._rate(row, {"work": [12e6, 80e6, 30e6], "base": [1e6, 4e6, 3e6]})
    assert rate.ratio == Spread(12, 10, 20)
    assert rate.cells()[1:] == [
        "30.0 MS/s (12.0 to 80.0)",
        "base, 3.0 MS/s",
        "12.0× (10.0 to 20.0)",
    ]


@pytest.mark.parametrize("power", [0, 1, 2])
def test_growth_finds_the_power_of_the_size(power):
    works = {n: lambda items, n=n: 1e6 / n**power for n in (2, 8, 32)}
    growth = run._growth(Series("work", "sample", "n", works, 1), 2, 0.01, lambda: None)
    assert growth.power.median == pytest.approx(power, abs=1e-9)
    assert growth.ns[0].median == pytest.approx(1000 * 2**power)


def test_a_command_is_timed_from_the_call_that_held_its_last_sample():
    slots = {"kind": "slots", "time": 0, "count": 2, "length": 50}
    messages = [slots, slots | {"time": 900, "count": 1}, {"kind": "stop"}]
    watch = SimpleNamespace(
        samples=[(1.0, 99), (2.0, 100), (3.0, 149), (4.0, 170)],
        commands=[(0.1 * i, beamlink.to_message(m)) for i, m in enumerate(messages)],
    )
    assert links._commands(watch) == [(0, "slots", 0.0, 2.0), (900, "slots", 0.1, 4.0)]


def test_the_latency_includes_the_methods_own_time(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\n"
        "def solve(paths, rng):\n"
        "    time.sleep(0.03)\n"
        "    return paths.tx[..., 0, :], paths.rx[..., 0, :]\n"
    )
    delays = links.training_delays(f"{tmp_path}/slow.py:solve", 3)
    assert len(delays) == 3
    assert min(delays) > 0.03


def test_a_child_that_dies_is_an_error():
    with Child() as child:
        assert child.call("peak_bytes") > 2**20
        child._process.kill()
        with pytest.raises(beamlink.RunError, match="its process died"):
            child.call("peak_bytes")


def test_others_load_is_the_busy_time_of_our_cores_less_our_own(monkeypatch):
    def at(seconds, own_s, cpu0, cpu1):
        # proc(5): user, nice, system, idle, iowait, irq, softirq and steal, in ticks.
        stat = f"cpu  9 9 9 9 9 9 9 9\ncpu0 {cpu0}\ncpu1 {cpu1}\ncpu2 {seconds}00 0 0 0 0 0 0 0\n"
        system = SimpleNamespace(
            sched_getaffinity=lambda _: {0, 1}, sysconf=lambda _: 100, times=lambda: (*own_s, 77)
        )
        monkeypatch.setattr(machine, "os", system)
        monkeypatch.setattr(machine, "time", SimpleNamespace(perf_counter=lambda: seconds))
        monkeypatch.setattr(machine, "Path", lambda _: SimpleNamespace(read_text=lambda: stat))

    at(5, (1, 0, 0, 0), "100 0 0 400 0 0 0 0", "0 0 0 500 0 0 0 0")
    others = machine.OthersLoad()
    # In 10 s the two cores were busy for 9 s and 4 s, of which 6 s were ours or our children's.
    at(15, (4, 1, 1.5, 0.5), "800 100 100 500 0 0 0 0", "300 0 0 1050 50 0 0 100")
    assert others.share() == pytest.approx(7 / 20)


def test_every_row_runs():
    rays = ROOT / "examples/scenarios/office_paths.csv"
    rows = ",".join((*run.USUAL_ROWS, "channels"))
    done = command("bench", "--rows", rows, "--rays", rays, *BRIEFLY, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    report = json.loads(done.stdout)
    assert report["machine"]["vector_form"] == beamlink.vector_form()
    groups = {"emulator", "link", "fused", "usual", "station", "modem", "sweep", "channels"}
    assert {rate["row"] for rate in report["rates"]} == groups
    for rate in report["rates"]:
        own, base = rate["rate"]["median"], rate["baseline_rate"]["median"]
        assert rate["ratio"]["median"] == pytest.approx(own / base)
    assert {"ievd", "mpg", "sector-sweep"} < {row["method"] for row in report["latencies"]}
    assert all(row["ms"]["least"] > 0 for row in report["latencies"])
    assert [max(growth["sizes"]) for growth in report["growth"]] == [512, 64, 512, 4096]
    assert len(report["long_runs"]) == 14


def before_rounding(figure):
    value, half = float(figure.replace(",", "")), 0.5 * 10 ** -len(figure.partition(".")[2])
    return max(value - half, 0), value + half


def test_one_row_prints_one_markdown_table():
    lines = command("bench", "--rows", "station", *BRIEFLY).stdout.splitlines()
    table = [line.split("|")[1:-1] for line in lines if line.startswith("|")]
    assert [cell.strip() for cell in table[0]] == ["Work", "Rate", "Baseline", "Ratio"]
    assert [cells[0].split()[0] for cells in table[2:]] == ["Transmit", "Combine"]
    for cells in table[2:]:
        figures = (re.search(r"([\d.,]+)(?: MS/s|×)", cell)[1] for cell in cells[1:])
        rate, baseline, ratio = map(before_rounding, figures)
        # With one round the ratio is that of the two rates.
        assert rate[0] <= ratio[1] * baseline[1] and ratio[0] * baseline[0] <= rate[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rows", "fuzed"], "did you mean fused"),
        (["--rounds", 0], "--rounds is"),
        (["--rays", "missing.json"], "missing.json"),
    ],
)
def test_bad_options_are_refused(options, cause):
    assert_refused(command("bench", *options), cause)
