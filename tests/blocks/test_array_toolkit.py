"""Steering, the adaptive combiner, the direction finder, the calibrator and the signal's power."""

import numpy as np
import pmt
import pytest
import stock_ofdm
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import Array, InputError, Steering
from harness import db, finish, gaussian, post, through, until, wire
from plane_waves import line, random_chains, received, waves


@pytest.fixture
def rng():
    return np.random.default_rng(131)


def pattern_db(weights, positions, azimuths_deg, zeniths_deg=90):
    return db(np.abs(weights @ waves(positions, azimuths_deg, zeniths_deg)) ** 2 + 1e-30)


@pytest.mark.parametrize("vectors", [False, True])
def test_a_block_is_steered_at_the_sample_that_a_call_or_a_message_names(vectors):
    array = Array.panel(2, 3).turned(40).storing(np.eye(6) + 1j * np.eye(6, k=1))
    weight = beamlink.awv_weight(steering=array, vector_stream=vectors)
    combine = beamlink.awv_combine(steering=array, vector_stream=vectors)
    for block in (weight, combine):
        block.steer(25, 70, time=100)
        post(block, "command", {"azimuth_deg": -40, "time": 5003})
        post(block, "command", {"beam": 2, "time": 9000})
        block.select_beam(4.0, 9001)
    toward = waves(array.positions, [0, 25, -40], [90, 70, 90]).conj() / 6**0.5
    factors = np.repeat(
        np.hstack([toward, array.codebook.beams[[2, 4]].T]), [100, 4903, 3997, 1, 999], 1
    )
    x = gaussian(np.random.default_rng(0), 6, 10_000)
    np.testing.assert_allclose(through(weight, x[0]), factors * x[0], atol=1e-5)
    np.testing.assert_allclose(through(combine, x)[0], np.sum(factors * x, 0), atol=1e-5)
    assert weight.late_commands() == weight.rejected_messages() == 0


def test_a_widgets_pair_steers_and_bad_commands_are_counted():
    half = Array.from_responses(90, np.arange(-60, 61), waves(line(4), np.arange(-60, 61)).T)
    block = beamlink.awv_combine(steering=half)
    post(block, "command", pmt.cons(pmt.intern("azimuth_deg"), pmt.from_double(30)))
    bad = [{"azimuth_deg": 170}, {"azimuth_deg": "left"}, {"azimuth_deg": np.nan}, {"beam": 0}]
    bad += [{"azimuth_deg": 0, "zenith_deg": 181}, {"azimuth_deg": 0, "beam": 0}, {"zenith_deg": 3}]
    for command in bad:
        post(block, "command", command)
    np.testing.assert_allclose(through(block, waves(line(4), [30] * 9)), 2, atol=1e-5)
    assert block.rejected_messages() == len(bad)


@pytest.mark.parametrize(
    ("taper", "sidelobe_db", "low", "high"),
    [
        ("uniform", 30, 13, 13.4),
        ("chebyshev", 40, 39.9, 40.1),
        ("taylor", 25, 24, 26),
        ("hann", 30, 31, 32),
    ],
)
def test_a_taper_has_its_textbook_sidelobes(taper, sidelobe_db, low, high):
    angles = np.linspace(-90, 90, 3601)
    gains = pattern_db(Steering(16, taper, sidelobe_db).tx_weights(15), line(16), angles)
    peaks = np.sort(gains[1:-1][(gains[1:-1] > gains[:-2]) & (gains[1:-1] > gains[2:])])
    assert angles[gains.argmax()] == pytest.approx(15) and low < peaks[-1] - peaks[-2] < high


@pytest.mark.parametrize(
    ("limits", "depth_db"),
    [
        ({}, 100),
        ({"dead": [3]}, 100),
        ({"phase_only": True}, 60),
        ({"phase_bits": 6, "attenuator_step_db": 0.5}, 40),
        ({"phase_bits": 3}, 25),
    ],
)
def test_nulls_are_deep_and_the_array_can_form_the_weights(rng, limits, depth_db):
    array, depths = Array.line(16).constrained(**limits), []
    for target, *nulls in rng.uniform([-10, 25, -60], [10, 60, -25], (12, 3)):
        weights = Steering(array, nulls_deg=nulls).tx_weights(target)
        gain, *leaks = pattern_db(weights, line(16), [target, *nulls])
        depths.append(gain - max(leaks))
        assert gain > db(16) - 1.5 and np.linalg.norm(weights) == pytest.approx(1)
        assert not weights[limits.get("dead", [])].any()
        if bits := limits.get("phase_bits"):
            np.testing.assert_allclose((weights / abs(weights)) ** 2**bits, 1, atol=1e-9)
        if limits and not {"dead", "attenuator_step_db"} & set(limits):
            np.testing.assert_allclose(abs(weights), 0.25)
    assert np.median(depths) > depth_db


def test_a_read_only_codebook_gives_its_best_beam_and_a_beam_may_cross_its_null():
    array = Array.line(8).storing(16, spare=0)
    best = np.argmax(pattern_db(array.codebook.beams, line(8), 33))
    np.testing.assert_array_equal(Steering(array).tx_weights(33), array.codebook.beams[best])
    assert pattern_db(Steering(8, nulls_deg=[20]).tx_weights(20), line(8), 20) > 8.9


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Steering(Array.line(8).constrained(phase_bits=4), "hann"), "only phase"),
        (lambda: Steering(Array.circle(5, 0.4), "hann"), "amplitude for each element"),
        (lambda: Steering(8, "han"), "did you mean hann"),
        (lambda: Steering(8, [1, 2]), "8 finite amplitudes"),
        (lambda: Steering(8, "hann", 40), "chebyshev or taylor"),
        (lambda: Steering(2, nulls_deg=[10, 20]), "can form 1 nulls"),
        (lambda: Steering(8, nulls_deg="20"), "list of azimuths"),
        (lambda: beamlink.awv_weight(), "needs weights"),
        (lambda: beamlink.awv_weight([1, 1]).steer(3), "no array"),
        (lambda: beamlink.awv_weight([1, 1], steering=3), "3 elements"),
        (lambda: beamlink.awv_weight(steering=3).select_beam(0), "no codebook"),
        (lambda: beamlink.awv_weight(steering=Array.line(4).storing(4)).select_beam(4), "0 to 3"),
        (lambda: beamlink.awv_weight(steering=3).steer(3, time=-1), "whole number"),
        (lambda: beamlink.adaptive_combiner(4), "azimuth_deg or a pilot"),
        (lambda: beamlink.adaptive_combiner(4, 0, snapshots=3), "snapshots is 3"),
        (lambda: beamlink.adaptive_combiner(4, pilot=[1] * 8), "pilot's length"),
        (lambda: beamlink.adaptive_combiner(4, pilot=[0] * 80), "not all zero"),
        (lambda: beamlink.adaptive_combiner(4, pilot=[1] * 80).steer(3), "cannot be steered"),
        (lambda: beamlink.adaptive_combiner(Array.line(4).constrained(phase_bits=2), 0), "digital"),
        (lambda: beamlink.direction_finder(4, snapshots=100, interval_samples=50), "snapshots"),
        (lambda: beamlink.direction_finder(4, follow=1, sources=1), "follow"),
        (lambda: beamlink.chain_calibrator(4, save="absent/chains.json"), "cannot write"),
        (lambda: beamlink.channel_emulator(beamlink.paper_channel(), signal_power=0), "above 0"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_stock_ofdm_arrives_from_20_db_under_an_interferer_only_behind_the_adaptive_combiner(rng):
    data, elements = stock_ofdm.at_the_elements(rng, 40)
    combiners = stock_ofdm.combiners()
    arrived = {name: stock_ofdm.arrived(block, elements) for name, block in combiners.items()}
    assert arrived == {"one element": b"", "steered beam": b"", "direction": data, "pilot": data}
    assert combiners["pilot"].pilots_found() == 40


def test_mvdr_is_the_dense_solve_of_each_block_and_is_steered_between_blocks(rng):
    x = received(rng, waves(line(5), [10, -35]), [0, 15], 3500)
    block = beamlink.adaptive_combiner(5, 10, snapshots=1000, max_noise_gain_db=100)
    post(block, "command", {"azimuth_deg": -35, "time": 1500})
    output = through(block, x)[0]
    for start, azimuth in ((0, 10), (1000, 10), (2000, -35), (3000, -35)):
        part, a = x[:, start : start + 1000], waves(line(5), azimuth)[:, 0]
        w = np.linalg.solve(part @ part.conj().T, a)
        np.testing.assert_allclose(
            output[start : start + 1000], 5**0.5 * w.conj() @ part / np.vdot(w, a), atol=5e-3
        )


def test_loading_keeps_a_strong_signal_that_is_two_degrees_off(rng):
    x, gains = received(rng, waves(line(8), [12, -30]), [30, 40], 8192), {}
    for limit_db in (3, 100):
        through(block := beamlink.adaptive_combiner(8, 10, max_noise_gain_db=limit_db), x)
        gains[limit_db] = pattern_db(np.conj(block.weights()), line(8), [12, -30])
        assert db(np.sum(np.abs(block.weights()) ** 2)) < limit_db + 1e-3
    assert gains[3][0] > 6 and gains[3][1] < -20 and gains[100][0] < -20


@pytest.mark.parametrize("by_pilot", [False, True])
def test_the_combiner_gives_the_same_however_the_stream_is_cut_and_outlives_a_nan(rng, by_pilot):
    pilot, x = gaussian(rng, 100), received(rng, waves(line(4), -30), 20, 9000)
    for start in (950, 2500, 7990):
        x[:, start : start + 100] += 3 * waves(line(4), 10) * pilot
    x[2, 4500] = np.nan
    tag = gr.python_to_tag((1234, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_F))
    outputs = []
    for vectors, most in ((False, 10**6), (True, 37)):
        target = {"pilot": pilot} if by_pilot else {"azimuth_deg": 10}
        block = beamlink.adaptive_combiner(4, snapshots=1000, vector_stream=vectors, **target)
        flowgraph, output = wire(block, x, [tag])
        flowgraph.connect(block, tags := blocks.vector_sink_c())
        finish(flowgraph, most)
        outputs.append(output()[0])
        assert [each.offset for each in tags.tags()] == [1234]
        assert block.pilots_found() == 3 * by_pilot
    np.testing.assert_array_equal(*outputs)
    assert np.flatnonzero(np.isnan(outputs[0])).tolist() == [4500] and len(outputs[0]) == 9000
    assert db(np.var(outputs[0][5000:7000])) < 4


@pytest.mark.parametrize("vectors", [False, True])
def test_chains_are_calibrated_and_saved_and_then_the_finder_steers_a_combiner(
    rng, tmp_path, vectors
):
    array, chains = Array.circle(5, 0.4), random_chains(rng, 5)[:, None]
    idle, source = gaussian(rng, 5, 3000), received(rng, np.ones((5, 1)), 20, 3000)
    air = received(rng, waves(array.positions, [-120, 50]), [15, 5], 10_000)
    saved, x = tmp_path / "chains.json", chains * np.hstack([idle, source, air])
    calibrator = beamlink.chain_calibrator(array, snapshots=3000, save=saved, vector_stream=vectors)
    output = through(calibrator, x)
    np.testing.assert_allclose(output[:, :6000], x[:, :6000], rtol=1e-6)
    left = calibrator.calibration.factors * chains[:, 0]
    np.testing.assert_allclose(left, left[0], rtol=0.02)
    loaded = beamlink.chain_calibrator(array, load=saved, vector_stream=vectors)
    np.testing.assert_allclose(through(loaded, x[:, 6000:]), output[:, 6000:], rtol=1e-6)

    finder = beamlink.direction_finder(array, 1000, 4000, follow=1, vector_stream=vectors)
    combiner, results = beamlink.awv_combine(steering=array), blocks.message_debug()
    output[0, 6000 + 4010] = np.inf
    flowgraph, _ = wire(finder, output[:, 6000:])
    flowgraph.msg_connect(finder, "directions", results, "store")
    flowgraph.msg_connect(finder, "steer", combiner, "command")
    for port in range(5):
        flowgraph.connect(blocks.null_source(8), (combiner, port))
    flowgraph.connect(combiner, blocks.null_sink(8))
    flowgraph.start()
    try:
        until(lambda: results.num_messages() == 2)
        until(lambda: pattern_db(np.conj(combiner.weights()), array.positions, 50) > db(5) - 0.05)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for index, time in enumerate((0, 8000)):
        message = beamlink.from_message(results.get_message(index))
        np.testing.assert_allclose(message["azimuth_deg"], [-120, 50], atol=1.5)
        peak = message["azimuths_deg"][message["spectrum_db"].argmax()]
        assert message["time"] == time and np.abs(peak - message["azimuth_deg"]).min() < 1


@pytest.mark.parametrize("signal_power", [0.011, "measured"])
def test_the_snr_is_against_the_signals_power(rng, signal_power):
    channel = beamlink.paper_channel(2, tx=2, rx=3)
    x = np.sqrt(0.011 / 2) * gaussian(rng, 2, 30_000)
    x[:, :500] = x[:, 10_000:20_000] = 0
    clean, outputs = through(beamlink.channel_emulator(channel), x), []
    for threads, most in ((1, 10**6), (2, 333)):
        block = beamlink.channel_emulator(channel, 6, signal_power=signal_power)
        block.set_threads(threads)
        outputs.append(through(block, x, max_items=most))
        assert block.signal_power() == pytest.approx(0.011, rel=0.03)
    np.testing.assert_array_equal(*outputs)
    noise = outputs[0] - clean
    for part in (noise[:, 1000:10_000], noise[:, 10_000:20_000], noise[:, 20_000:]):
        assert db(np.var(part)) == pytest.approx(db(0.011) - 6, abs=0.3)
    assert noise[:, 500:].all() and noise[:, :500].any() == (signal_power != "measured")
