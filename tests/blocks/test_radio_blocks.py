"""The pulse shaper, the sampler and the emulated radio, against their equations."""

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, gr
from gnuradio.beamlink import _native
from gnuradio.beamlink.phy.clocks import find_burst
from harness import db, frame_tags, gaussian, post, through, transmit
from scipy.integrate import trapezoid


def pulse(t, beta=0.35):
    """The root raised cosine at t symbols, by its spectrum, for two samples a symbol."""
    f = np.linspace(-(1 + beta) / 2, (1 + beta) / 2, 2001)
    spectrum = np.cos(np.pi / (2 * beta) * np.maximum(np.abs(f) - (1 - beta) / 2, 0))
    return trapezoid(spectrum * np.cos(2 * np.pi * np.multiply.outer(t, f)), f) / np.sqrt(2)


def waveform(symbols, times):
    grid = np.linspace(-20, 20, 4001)
    return np.interp(times[:, None] - np.arange(len(symbols)), grid, pulse(grid), 0, 0) @ symbols


def error_db(found, expected):
    return db(np.mean(np.abs(found - expected) ** 2) / np.mean(np.abs(expected) ** 2))


def shape(symbols, max_items=10_000_000, **options):
    block = beamlink.pulse_shaper(1, **options)
    post(
        block,
        "command",
        {"kind": "slots", "time": 0, "length": len(symbols), "tx_at": 1000, "tx_pad": 10},
    )
    return through(block, symbols, max_items=max_items)[0]


def test_the_shaper_sends_root_raised_cosines(vector_form):
    symbols = gaussian(np.random.default_rng(0), 700)
    sent = shape(symbols)
    assert len(sent) == 2 * (700 + 2 * 10 + 16)
    assert error_db(sent, waveform(symbols, np.arange(len(sent)) / 2 - 10 - 8)) < -45
    assert np.array_equal(sent, shape(symbols, max_items=7))


def test_a_device_is_never_driven_past_full_scale():
    frames = transmit([np.random.default_rng(1).bytes(20_000)], modulation="64qam")
    worst = np.tile(np.sign(pulse(np.arange(-8, 9) + 0.5)), 5) * (7 + 7j) / 42**0.5
    for symbols in (frames, worst):
        scaled = shape(symbols, device_rate_hz=1e6)
        assert np.abs(scaled).max() < 1
        assert np.allclose(
            scaled, shape(symbols) * beamlink.pulse_shaper.full_scale_gain(), atol=1e-6
        )
    assert np.abs(shape(np.array([100, np.nan, np.inf, -100j] * 20), device_rate_hz=1e6)).max() <= 1


def sampler(at, step=2.0, frequency=0.0, **options):
    block = beamlink.burst_sampler(1, **options)
    timing = {"rx_at": float(at), "rx_step": step, "rx_frequency": frequency}
    post(block, "command", {"kind": "slots", "time": 77, "count": 4, "length": 500, **timing})
    return block


def test_the_sampler_undoes_a_delay_a_clock_error_and_a_carrier(vector_form):
    symbols, at, step, frequency = (
        gaussian(np.random.default_rng(2), 2000),
        2**33 + 100.37,
        2.0001,
        0.004,
    )
    times = 2**33 + np.arange(4300)
    received = waveform(symbols, (times - at) / step) * np.exp(
        2j * np.pi * frequency * (times - at)
    )
    runs = [
        through(sampler(at, step, frequency), received, frame_tags(0, 2**33, 4300), n)[0]
        for n in (100_000, 13)
    ]
    assert error_db(runs[0], symbols) < -40
    assert np.array_equal(*runs)


def test_the_sampler_fills_a_devices_gap_with_zeros_and_counts_it():
    def rx_time(offset, sample):
        value = pmt.make_tuple(
            pmt.from_uint64(sample // 1000), pmt.from_double(sample % 1000 / 1000)
        )
        return gr.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))

    symbols = gaussian(np.random.default_rng(3), 2000)
    received = np.delete(waveform(symbols, np.arange(5000) / 2 - 50), range(2100, 2500))
    block = sampler(5600, device_rate_hz=1000)
    [found] = through(block, received, [rx_time(0, 5500), rx_time(2100, 8000)])
    assert (block.overflows(), block.late_commands()) == (1, 0)
    assert not found[1010:1190].any()
    assert error_db(np.delete(found, range(990, 1210)), np.delete(symbols, range(990, 1210))) < -40


def radio(receives=False, gains=(1,), **faults):
    sender = _native.radio_impairments(_native.radio_faults(gains, **faults))
    return (
        _native.radio_impairments(_native.radio_faults(gains, **faults), sender)
        if receives
        else sender
    )


def test_a_radios_clock_carrier_and_chains():
    gains, true = np.array([0.8j, -1.2]), 5000 + np.arange(20_000)
    faults = {"clock_offset": 123.4, "clock_error": 5e-5, "frequency": 0.003}
    tone = np.tile(np.exp(2j * np.pi * 0.11 * true), (2, 1))
    received = through(radio(True, gains, **faults), tone, frame_tags(0, 5000, 20_000))
    own = 5124 + np.arange(received.shape[1])
    expected = np.outer(
        gains, np.exp(2j * np.pi * (0.11 * (own - 123.4) / (1 + 5e-5) - 0.003 * own))
    )
    assert error_db(received[:, 20:-20], expected[:, 20:-20]) < -40

    sent = through(
        radio(False, 1 / gains, **faults), received, frame_tags(0, 5124, received.shape[1])
    )
    # Back on the true clock, the first sample is at 5001. The carriers cancel but for a constant.
    turns = sent[:, 40:-40] / tone[:, 41 : sent.shape[1] - 39]
    assert np.abs(turns - turns[0, 0]).max() < 0.05


def test_dc_iq_imbalance_and_clipping():
    x, tags = gaussian(np.random.default_rng(4), 1000), frame_tags(0, 0, 1000)
    bent = x + 0.1j * x.conj() + 0.05
    faults = {"image": 0.1j, "dc": 0.05, "clip": 1.0}
    assert np.allclose(through(radio(True, **faults), x, tags)[0], bent, atol=1e-5)
    assert np.allclose(
        through(radio(**faults), x, tags)[0], bent / np.maximum(np.abs(bent), 1), atol=1e-5
    )


def test_phase_noise_is_a_random_walk():
    [y] = through(radio(phase_noise=0.01, seed=1), np.ones(400_000), frame_tags(0, 0, 400_000))
    phases = np.unwrap(np.angle(y))
    for lag in (1, 10, 300):
        assert np.std(phases[lag:] - phases[:-lag]) == pytest.approx(0.01 * lag**0.5, rel=0.07)


def test_a_radio_is_deaf_after_it_has_sent():
    faults = _native.radio_faults([1], turnaround=300)
    sender = _native.radio_impairments(faults)
    through(sender, np.ones(100), frame_tags(0, 0, 100))
    [received] = through(
        _native.radio_impairments(faults, sender), np.ones(1000), frame_tags(0, 200, 1000)
    )
    assert np.flatnonzero(received).tolist() == list(range(200, 1000))


def test_a_burst_is_found_far_below_the_noise_and_noise_is_not():
    rng = np.random.default_rng(5)
    burst, noise = np.sign(rng.standard_normal(2048)), gaussian(rng, 6000)
    received = (
        np.pad(burst, (1234, 2718)) * 0.2 * np.exp(-2j * np.pi * 0.0123 * np.arange(6000)) + noise
    )
    assert find_burst(received, burst, 0.02) == (1234, pytest.approx(-0.0123, abs=2e-4))
    assert find_burst(noise, burst, 0.02) is None
    assert find_burst(np.zeros(6000), burst, 0.02) is None


ALL_FAULTS = {"frequency": 0.003, "image": 0.1j, "dc": 0.05, "clip": 0.6}


def weighting_shaper(weights, slots, length):
    block = beamlink.pulse_shaper(weights.shape[1], weights=True)
    timing = {"tx_at": 1000, "tx_pad": 10, "tx_weights": weights}
    post(block, "command", {"kind": "slots", "time": 0, "count": slots, "length": length} | timing)
    return block


@pytest.mark.parametrize("rows", [1, 4])
def test_a_shaper_that_weights_sends_each_elements_own_waveform(vector_form, rows):
    rng = np.random.default_rng(rows)
    symbols, weights = gaussian(rng, 700), gaussian(rng, rows, 3)
    [sent, *others] = (
        through(weighting_shaper(weights, 4, 175), symbols, max_items=n) for n in (100_000, 7)
    )
    times = np.arange(sent.shape[1]) / 2 - 10 - 8
    weighted = np.repeat(weights, 700 // rows, axis=0).T * symbols
    assert error_db(sent, np.array([waveform(own, times) for own in weighted])) < -45
    assert np.array_equal(sent, *others)


def combining_sampler(weights, at, step, frequency):
    block = beamlink.burst_sampler(weights.shape[1], combines=True)
    timing = {"rx_at": at, "rx_step": step, "rx_frequency": frequency, "rx_weights": weights}
    post(block, "command", {"kind": "slots", "time": 0, "count": 4, "length": 175} | timing)
    return block


@pytest.mark.parametrize("rows", [1, 4])
def test_a_sampler_that_combines_gives_each_slots_weighted_sum(vector_form, rows):
    rng = np.random.default_rng(rows)
    symbols, weights, times = gaussian(rng, 3, 700), gaussian(rng, rows, 3), np.arange(1600)
    received = np.array([waveform(own, (times - 100.37) / 2.0001) for own in symbols])
    received = received * np.exp(2j * np.pi * 0.004 * (times - 100.37))
    [found] = through(
        combining_sampler(weights, 100.37, 2.0001, 0.004), received, frame_tags(0, 0, 1600)
    )
    expected = np.sum(np.repeat(weights, 700 // rows, axis=0).T.conj() * symbols, axis=0)
    assert error_db(found, expected) < -40


def test_a_shaper_does_what_the_transmitter_that_it_absorbs_would(vector_form):
    rng = np.random.default_rng(6)
    symbols, weights, gains = gaussian(rng, 700), gaussian(rng, 1, 3), gaussian(rng, 3)
    faults = ALL_FAULTS | {"phase_noise": 0.01, "seed": 5}
    plain = through(weighting_shaper(weights, 1, 700), symbols)
    apart = through(radio(False, gains, **faults), plain, frame_tags(0, 964, plain.shape[1]))
    for max_items in (100_000, 7):
        block = weighting_shaper(weights, 1, 700)
        assert block.absorb(radio(False, gains, **faults))
        assert np.array_equal(through(block, symbols, max_items=max_items), apart)


def test_a_sampler_does_what_the_receiver_that_it_absorbs_would(vector_form):
    rng = np.random.default_rng(7)
    weights, gains = gaussian(rng, 1, 3), gaussian(rng, 3)
    faults = ALL_FAULTS | {"clock_offset": 123.4, "clock_error": 1e-4}
    air = np.array([waveform(own, np.arange(1600) / 2 - 50) for own in gaussian(rng, 3, 700)])
    own = through(radio(True, gains, **faults), air, frame_tags(0, 5000, 1600))
    timing = weights, 5224.2, 2.0002, -0.003
    [apart] = through(combining_sampler(*timing), own, frame_tags(0, 5124, own.shape[1]))
    runs = []
    for max_items in (100_000, 7):
        block = combining_sampler(*timing)
        assert block.absorb(radio(True, gains, **faults))
        runs += [through(block, air, frame_tags(0, 5000, 1600), max_items)[0]]
    assert error_db(runs[0], apart) < -38
    assert np.array_equal(*runs)


def test_an_absorbed_receiver_is_deaf_after_its_radio_has_sent():
    faults = _native.radio_faults([1], clock_offset=1000, turnaround=500)
    sender, block = _native.radio_impairments(faults), sampler(1300)
    through(sender, np.ones(100), frame_tags(0, 1100, 100))
    assert block.absorb(_native.radio_impairments(faults, sender))
    [received] = through(block, np.ones(4400), frame_tags(0, 200, 4400))
    assert not received[:190].any() and np.abs(received[210:] - 2**0.5).max() < 0.01


def test_a_radio_that_cannot_be_absorbed_is_left_alone():
    assert not beamlink.pulse_shaper(1).absorb(radio(clock_error=1e-6))
    assert not beamlink.pulse_shaper(1).absorb(radio(receives=True))
    assert not beamlink.pulse_shaper(2).absorb(radio())
    assert not beamlink.burst_sampler(1).absorb(radio())
    assert not beamlink.burst_sampler(1, paired=False).absorb(radio(receives=True))


@pytest.mark.parametrize("amplitude", [1, 0.2])
def test_a_burst_of_repeats_is_found_loud_or_faint(amplitude):
    rng = np.random.default_rng(8)
    burst = np.kron([1, 1, -1, 1, -1, -1, -1, 1], np.sign(rng.standard_normal(256)))
    turns = np.exp(-2j * np.pi * 0.0123 * np.arange(6000))
    received = np.pad(burst, (1234, 2718)) * amplitude * turns + gaussian(rng, 6000)
    assert find_burst(received, burst, 0.02, 8) == (1234, pytest.approx(-0.0123, abs=2e-4))
