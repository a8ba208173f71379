"""Arrays with one RF chain: phase shifters, stored beams, few training slots, and squint."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays import ArraySettings
from gnuradio.beamlink.channels.sources import ChannelSettings
from gnuradio.beamlink.channels.squint import with_squint
from gnuradio.beamlink.training import Stations, train_offline
from harness import assert_refused, command, db, gaussian, scenario

TWO_BITS = {"elements": 16, "weights": {"phase_bits": 2}}


def link(tx, rx=None, prepare=None, **changes):
    chosen = scenario(tx=tx, rx=rx or tx, **{"schedule.frames": 20} | changes)
    report = beamlink.run_link(chosen, prepare=prepare)
    assert report.error is None
    return report


def best_gain(paths):
    """Alternating singular vectors of the dense matrices, from each path in turn."""
    taps, best = np.einsum("l,lr,lt->lrt", paths.gains, paths.rx, paths.tx.conj()), 0
    for rx in paths.rx:
        for _ in range(10):
            tx = np.linalg.svd(rx.conj() @ taps, full_matrices=False)[2][0].conj()
            vectors, values, _ = np.linalg.svd((taps @ tx).T, full_matrices=False)
            rx = vectors[:, 0]
        best = max(best, values[0] ** 2)
    return best


def few_slots(paths, snr_db, rng):
    stations = Stations(paths.tx_array, paths.rx_array, beamlink.MethodOptions("few-slots"), rng)
    trained, slots = train_offline(stations, paths, snr_db, rng)
    return db(best_gain(paths) / paths.gain(*trained.beams)), slots


@pytest.mark.parametrize("snr_db", [0, -10])
@pytest.mark.parametrize("shape", ["16", "64", "8x8", "16x16"])
def test_32_slots_come_within_half_a_db_of_the_best_beams(shape, snr_db):
    array, rng = ArraySettings(shape).build(), np.random.default_rng(7)
    cases = (ChannelSettings().build(array, array, seed).at(0) for seed in range(7000, 7012))
    losses, slots = np.transpose([few_slots(paths, snr_db, rng) for paths in cases])
    assert -0.01 < losses.mean() < 0.5 and np.median(slots) == 32


def test_a_channel_that_is_not_sparse_is_trained_for_longer():
    rng = np.random.default_rng(1)
    omegas = rng.uniform(-1, 1, (2, 60))
    paths = beamlink.Channel.from_paths(gaussian(rng, 60) / 8, [0] * 60, *omegas, 32, 32).at(0)
    stations = Stations(paths.tx_array, paths.rx_array, beamlink.MethodOptions("few-slots"), rng)
    trained, slots = train_offline(stations, paths, 10, rng)
    matrix = np.einsum("l,lr,lt->rt", paths.gains, paths.rx, paths.tx.conj())
    assert slots > 64 and db(np.linalg.norm(matrix, 2) ** 2 / paths.gain(*trained.beams)) < 1


def test_auto_trains_large_panels_in_few_slots_and_carries_what_ievd_does():
    auto, ievd = (link("16x16", snr_db=-10, seed=8, method=m) for m in ("auto", "ievd"))
    assert auto.training_slots <= 64 and auto.goodput_bps > ievd.goodput_bps


def noting_commands(commands):
    def prepare(flowgraph):
        for mac in flowgraph.macs:
            mac.command = lambda way, c, send=mac.command: (commands.append(c), send(way, c))

    return prepare


def test_two_bit_shifters_are_calibrated_with_weights_that_they_can_form():
    """How well a beam rounds to quarter turns is luck, by 0.4 dB, so it takes a mean."""
    rows, seeds = [], range(11, 23)
    ideal = np.array([link(TWO_BITS, seed=seed).gain_db for seed in seeds])
    real = [link(TWO_BITS, seed=seed, impairments="all").gain_db for seed in seeds]
    assert np.mean(ideal - real) < 0.5
    over_air = [
        link(TWO_BITS, None, noting_commands(rows), seed=seed, impairments="all", control="air")
        for seed in seeds[:4]
    ]
    assert np.mean(ideal[:4] - [report.gain_db for report in over_air]) < 0.5
    weights = [w for c in rows for w in (c.tx_weights, c.rx_weights) if w is not None]
    steps = np.vstack(weights) / np.vstack(weights)[:, :1]
    assert len(weights) > 50 and np.allclose(steps**4, 1, atol=1e-4)


@pytest.mark.parametrize("changes", [{}, {"control": "air", "impairments": "shaping"}])
@pytest.mark.parametrize("method", ["auto", "ievd", "sector-sweep"])
def test_a_read_only_table_is_never_left(method, changes):
    array, rows = TWO_BITS | {"codebook": 64, "spare_beams": 0}, []

    report = link(array, None, noting_commands(rows), seed=14, method=method, **changes)
    beams = ArraySettings().updated(array).build().codebook.beams
    # A lone symbol is silence, which tells an emulated air how far that goes.
    bursts = [c for c in rows if c.length > 1]
    used = [c.tx_weights for c in bursts if c.tx_weights is not None]
    used = np.vstack(used + [c.rx_weights.conj() for c in bursts if c.rx_weights is not None])
    likeness = np.abs(used @ beams.conj().T).max(axis=1) / np.linalg.norm(used, axis=1)
    assert likeness.min() > 0.9999 and report.gain_db > report.bound_db - 4


def test_switching_and_rewriting_cost_their_time():
    def seconds(**schedule):
        report = link(
            TWO_BITS | {"codebook": 64}, method="ievd", frame={"mcs": "2"}, schedule=schedule
        )
        return report.air_seconds * 1.76e9, report.training_slots

    base, slots = seconds(rewrite_samples=0)
    assert seconds(rewrite_samples=0, switch_samples=100)[0] - base >= 100 * slots
    once, twice = (seconds(rewrite_samples=n)[0] - base for n in (5000, 10000))
    assert once >= 5000 and twice == pytest.approx(2 * once)


def test_a_codebook_file_gives_its_beams_and_a_bad_one_its_cause(tmp_path):
    rows = [f"{beam},{n},{90 * (beam - 1) * n}" for beam in (1, 2, 3) for n in range(4)]
    (path := tmp_path / "book.csv").write_text("\n".join(["beam,element,phase_deg", *rows]))
    beams = ArraySettings("4", codebook=str(path)).build().codebook.beams
    assert np.allclose(np.abs(beams @ np.fft.fft(np.eye(4))[:, :3]), 2 * np.eye(3))
    assert command("array", 4, "--codebook", path, "--plot", tmp_path / "a.png").returncode == 0
    assert_refused(command("link", "--tx", 5, "--tx-codebook", path), "beams of 5 elements")
    assert_refused(
        command("link", "--tx", 4, "--tx-codebook", path, "--tx-phase-bits", 1), "cannot form"
    )


def test_a_measured_array_links_through_its_own_two_bit_weights(shared_data):
    talon = {"elements": str(shared_data / "arrays/talon/array_factor_planar.csv")}
    talon["weights"] = {"phase_bits": 2}
    report, known = link(talon, seed=15), link(talon, seed=15, method="ievd", genie=True)
    assert report.training_slots == 32 and report.frames_failed <= 2
    assert report.gain_db > known.gain_db - 0.5


def test_squint_is_the_array_factor_at_each_frequency():
    n, omega, bandwidth = 64, 0.8, 0.05
    plain = beamlink.Channel.from_paths([1], [0], [omega], [0], n, 1)
    paths, target = with_squint(plain, bandwidth).at(0), plain.at(0).tx[0] / np.sqrt(n)
    shares = paths.gains * (paths.tx.conj() @ target) * paths.rx[:, 0]
    for frequency in np.linspace(-0.5, 0.5, 11):
        found = abs(shares @ np.exp(-2j * np.pi * frequency * paths.delays))
        factor = np.exp(1j * np.pi * omega * bandwidth * frequency * np.arange(n)).sum()
        assert found == pytest.approx(abs(factor) / np.sqrt(n), abs=0.02 * np.sqrt(n))
    narrow, wide = (
        link({"elements": 256, "weights": {"phase_only": True}}, 1, seed=2, channel=channel)
        for channel in ({"paths": 1}, {"paths": 1, "squint": True})
    )
    assert wide.measured_snr_db < narrow.measured_snr_db - 1


def test_a_read_only_table_is_calibrated_by_its_maker_unless_its_chains_are_said_to_differ():
    def gain_db(**changes):
        arrays = {"tx": {"elements": 32, "codebook": 32, "spare_beams": 0}, "rx": 16}
        runs = (scenario(**arrays, **changes, seed=seed, schedule=20) for seed in (305, 306, 307))
        return np.mean([beamlink.run_link(run).gain_db for run in runs])

    ideal_db = gain_db()
    assert gain_db(impairments="all") == pytest.approx(ideal_db, abs=1)
    assert gain_db(impairments={"preset": "all", "chain_phase_deg": 180}) < ideal_db - 3
