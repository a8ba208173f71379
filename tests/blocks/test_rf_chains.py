"""The receiver with an input for each RF chain, the combiner before it, and TRN fields."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays.rf_chains import analogue_weights, digital_weights
from harness import (
    commanded,
    db,
    frame_tags,
    gaussian,
    listen,
    post,
    reports_and_packets,
    steering,
    through,
    transmit,
)
from rf_chains import (
    FORMAT,
    convolved,
    interferer_costs_db,
    packets_of,
    sinr_db,
    symbols_of,
    three_paths,
)
from scipy import linalg

PACKETS = [np.random.default_rng(i).bytes(256) for i in range(20)]


@pytest.mark.parametrize(
    ("chains", "block", "delays", "blocks"),
    [(2, 32, 9, 37), (6, 32, 1, 3), (3, 1, 5, 17), (4, 448, 33, 2), (64, 8, 3, 20)],
)
@pytest.mark.parametrize("noise", [3, 1e-3])
def test_the_equaliser_equals_a_dense_solve(vector_form, chains, block, delays, blocks, noise):
    rng = np.random.default_rng(chains)
    taps = gaussian(rng, chains, delays) / np.sqrt(delays)
    y = np.stack([convolved(s, taps) for s in gaussian(rng, blocks, block)], axis=1)
    y += np.sqrt(noise) * gaussian(rng, *y.shape)
    t = np.vstack([linalg.convolution_matrix(row, block) for row in taps])
    solve = np.linalg.solve(t.conj().T @ t + noise * np.eye(block), t.conj().T)
    expected = np.hstack(list(y)) @ solve.T / np.diag(solve @ t).real
    error = beamlink.equalise(y, taps, noise) - expected
    assert np.max(np.abs(error)) < 1e-4 * np.max(np.abs(expected))


@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_six_chains_collect_three_paths_with_no_training(snr_db):
    """The paths come from directions that the array can part, so no echo is left to cost SINR."""
    x, short_db = transmit(PACKETS, coding="ldpc"), []
    for seed in range(5):
        rng, taps = np.random.default_rng(seed), np.zeros((6, 5), complex)
        taps[:, [0, 2, 4]] = np.sqrt(2) * steering(rng.random() + np.arange(3) * 2 / 3, 6).T
        y = convolved(x, taps)
        y += 10 ** (-snr_db / 20) * gaussian(rng, *y.shape)
        short_db.append(snr_db + db(6) - sinr_db(y, x))
    assert -0.1 < np.mean(short_db) < 0.5, short_db


@pytest.mark.parametrize("waveform", ["noise", "tone"])
def test_four_chains_null_an_interferer_nearly_as_the_ideal_receiver_does(waveform):
    x, more_db = transmit(PACKETS, coding="ldpc"), []
    for seed in range(8):
        own_db, ideal_db, jammed = interferer_costs_db(
            x, np.random.default_rng(seed), waveform == "tone"
        )
        more_db.append(own_db - ideal_db)
        assert packets_of(jammed) == PACKETS and not packets_of(jammed[:1])
    assert max(more_db) < 1, more_db


@pytest.mark.parametrize(("chains", "interferer_db"), [(4, 0), (4, 60), (64, 0)])
def test_the_stated_snr_is_what_the_symbols_have(chains, interferer_db):
    rng, x = np.random.default_rng(9), transmit(PACKETS, coding="ldpc")
    signal, arrival = steering([0.3, -0.4], chains)[..., None]
    y = signal * x + 0.1 * gaussian(rng, chains, len(x))
    y += 10 ** (interferer_db / 20) * arrival * gaussian(rng, len(x))
    packets = listen(beamlink.mmse_receiver(chains=chains), "packets", y)
    stated_db = np.mean([facts["snr_db"] for facts, _ in packets])
    assert stated_db == pytest.approx(sinr_db(y, x), abs=0.4) and stated_db > 19


def test_a_frame_too_weak_for_one_chain_is_found_on_sixteen():
    rng, x = np.random.default_rng(1), transmit(PACKETS, coding="nr-ldpc", code_rate=0.2)
    y = 4 * steering([0.3], 16).T * x
    y += 10 ** (12.5 / 20) * gaussian(rng, *y.shape)
    assert len(packets_of(y)) >= 18 and not packets_of(y[:1])


@pytest.mark.parametrize("fault", ["dead", "loud", "quiet", "copy"])
def test_chains_need_not_be_alike(fault):
    rng = np.random.default_rng(2)
    y = convolved(transmit(PACKETS, modulation="16qam"), three_paths(rng, 3))
    y += 0.03 * gaussian(rng, *y.shape)
    y[1] = {"dead": 0, "loud": 1e4 * y[1], "quiet": 1e-4 * y[1], "copy": y[0]}[fault]
    assert packets_of(y) == PACKETS


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30])
def test_a_wild_sample_on_one_chain_costs_at_most_the_frames_beside_it(damage):
    x = transmit(PACKETS)
    for place in (10, 400, 1000):
        y = convolved(x, three_paths(np.random.default_rng(3), 3))
        y[1, len(x) // 2 + place] = damage
        arrived = packets_of(y, equaliser="iterative", track_taps=True)
        assert arrived[:9] == PACKETS[:9] and arrived[-9:] == PACKETS[-9:]


def test_the_turbo_loop_works_over_all_chains():
    """Both chains have a notch at one frequency, which no linear equaliser can fill."""
    rng, taps = np.random.default_rng(4), np.array([[1, 2, 1], [1j, 2j, 1j]]) / np.sqrt(12)
    y = convolved(transmit(PACKETS, coding="nr-ldpc", code_rate=0.75), taps)
    y += 10 ** (-10.3 / 20) * gaussian(rng, *y.shape)
    assert len(packets_of(y)) <= 2 and len(packets_of(y, equaliser="iterative")) >= 18


def test_each_chains_taps_are_tracked_through_a_frame():
    rng = np.random.default_rng(5)
    packets = [rng.bytes(1024) for _ in range(10)]
    x = transmit(packets, modulation="16qam", coding="ldpc")
    turns = np.exp(2j * np.pi * np.outer([6e-5, -6e-5, 2e-5], np.arange(len(x) + 1)))
    y = convolved(x, [[1, 0.3], [1j, 0], [0.2, -1]]) * turns
    y += 0.15 * gaussian(rng, *y.shape)
    assert len(packets_of(y)) <= 2
    assert len(packets_of(y, equaliser="iterative", track_taps=True)) >= 9


def test_noise_alone_gives_no_frame():
    assert not len(symbols_of(gaussian(np.random.default_rng(6), 8, 200_000)))


@pytest.mark.parametrize(("elements", "chains"), [(6, 6), (6, 2), (7, 3), (3, 2)])
@pytest.mark.parametrize("vectors", [False, True])
def test_each_chain_combines_its_own_run_of_elements(elements, chains, vectors):
    rng = np.random.default_rng(7)
    weights, x = gaussian(rng, elements), gaussian(rng, elements, 100)
    y = through(beamlink.awv_combine(weights, False, vectors, chains), x)
    rows = analogue_weights(weights, chains)
    assert np.allclose(y, rows.conj() @ x, atol=1e-5)
    assert np.allclose(rows @ rows.conj().T, np.eye(chains))
    assert np.allclose(digital_weights(weights, chains).conj() @ y, weights.conj() @ x, atol=1e-4)


def test_a_count_of_chains_that_cannot_be_is_refused():
    with pytest.raises(ValueError, match="chains is 65"):
        beamlink.mmse_receiver(chains=65)
    with pytest.raises(ValueError, match="chains is 5"):
        beamlink.awv_combine(np.ones(4), chains=5)


def test_a_trn_field_gives_the_whole_channel_in_one_slot_for_each_transmit_chain():
    rng, length = np.random.default_rng(8), 2000
    matrices, beam = gaussian(rng, 3, 4, 3), np.ones(3) / np.sqrt(3)
    command = {"kind": "frames", "time": 0, "count": 2, "length": length}
    command |= {"sequences": np.arange(2, dtype=np.uint64), "trn_count": 3, "trn_length": 400}
    command |= {"tx_weights": np.concatenate([beam, np.eye(3).ravel()]).astype(complex)}
    x = commanded(PACKETS, [command])
    assert len(x) == 2 * length + 3 * 400
    starts = [0, length, *range(2 * length, len(x), 400), len(x)]
    tags = [
        tag for a, b in zip(starts, starts[1:], strict=False) for tag in frame_tags(a, a, b - a)
    ]
    weight = beamlink.awv_weight(beam, True)
    post(weight, "command", command)
    elements = through(weight, x, tags)
    y = sum(np.roll(matrix @ elements, k, axis=1) for k, matrix in enumerate(matrices))
    receiver = beamlink.mmse_receiver(FORMAT, True, chains=4)
    [report], packets = reports_and_packets(
        receiver, [command], y + 0.1 * gaussian(rng, *y.shape), tags
    )
    assert packets == PACKETS[:2] and report["trn_announced"] == 3
    measured = report["trn_taps"].reshape(3, 4, FORMAT.guard + 1).transpose(2, 1, 0)
    assert np.max(np.abs(measured[:3] - matrices)) < 0.03 > np.max(np.abs(measured[3:]))
    assert report["trn_noise"] == pytest.approx([0.01] * 3, rel=0.15)
    assert np.allclose(report["trn_chain_covariance"].reshape(3, 4, 4), np.eye(4) / 100, atol=3e-3)


@pytest.mark.parametrize("chains", [2, 5, 64])
def test_the_macs_best_weights_are_the_generalised_eigenvector(chains):
    rng = np.random.default_rng(chains)
    taps, others = (rng.normal(size=(chains, n, 2)) @ [1, 1j] for n in (3, 2))
    covariance = 100 * others @ others.conj().T + np.eye(chains)
    white = beamlink._native.whitening(covariance)
    assert white @ covariance @ white.conj().T == pytest.approx(np.eye(chains), abs=0.01)
    best = np.linalg.eigvals(np.linalg.solve(covariance, taps @ taps.conj().T)).real.max()
    w = beamlink._native.best_weights(taps, covariance)
    sinr = np.sum(np.abs(w.conj() @ taps) ** 2) / (w.conj() @ covariance @ w).real
    assert (np.linalg.norm(w), sinr) == pytest.approx((1, best), rel=1e-4)
