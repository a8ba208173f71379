"""The blocks between a station and its USRP, against closed forms. No device is opened."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.beamlink import _native
from gnuradio.beamlink.common.errors import RunError
from gnuradio.beamlink.radios.usrp.health import Counts, Health, rate_to_try
from gnuradio.beamlink.radios.usrp.levels import Agc, Level, complaint
from harness import db, gaussian

TONES = np.array([-0.33, -0.1, 0.02, 0.34])  # cycles a sample of the station


def tones(samples):
    return 0.2 * np.exp(2j * np.pi * np.outer(samples, TONES)).sum(axis=1)


def tag(offset, key, value):
    if key.endswith("_time"):
        value = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
    else:
        value = pmt.from_long(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


def run(block, x, tags, max_items=10_000_000):
    """The output, and for each kind of tag its offsets and values."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(x.tolist(), False, 1, tags), block, sink)
    graph.run(max_items)
    found = {}
    for each in sink.tags():
        value = pmt.to_python(each.value)
        found.setdefault(str(each.key), []).append((each.offset, np.sum(value)))
    return np.array(sink.data()), found


@pytest.mark.parametrize("device_hz", [1e6 * (1 + 3e-6), 1.024e6, 1.2288e6, 5.3e6])
def test_bursts_are_resampled_and_keep_their_time(device_hz, vector_form):
    starts, length = [3_000_017, 3_009_017, 3_030_000], 9000
    x = np.concatenate([tones(start + np.arange(length)) for start in starts])
    tags = [tag(i * length, "tx_time", start / 1e6) for i, start in enumerate(starts)]
    tags += [tag(i * length, "frame_length", length) for i in range(3)]
    y, found = run(_native.tx_front_end(1, 1e6, device_hz, 1e-4), x, tags, 777)
    assert sum(count for _, count in found["frame_length"]) == len(y)
    bursts = zip(starts, found["tx_time"], found["frame_length"], [100, 0, 100], strict=True)
    for start, (offset, time_s), (_, count), silence in bursts:
        at = 1e6 * (time_s + np.arange(count) / device_hz)
        assert at[0] == pytest.approx(start - silence, abs=1.01)
        assert not y[offset : offset + count][at < start - 1e-3].any()
        inside = (at > start + 10) & (at < start + length - 10)
        assert db(np.mean(np.abs(y[offset : offset + count] - tones(at))[inside] ** 2) / 0.16) < -50


@pytest.mark.parametrize("device_hz", [1e6, 1.024e6, 1.2288e6, 5.3e6])
def test_a_stream_is_resampled_and_a_gap_may_end_between_two_samples(device_hz):
    starts, length = [2 * device_hz, 2 * device_hz + 30_000.37], 20_000
    x = np.concatenate([tones((start + np.arange(length)) * 1e6 / device_hz) for start in starts])
    tags = [tag(i * length, "rx_time", start / device_hz) for i, start in enumerate(starts)]
    # gr-uhd also tags a stream that has no gap, after any command.
    tags.append(tag(5000, "rx_time", (starts[0] + 5000) / device_hz))
    block = _native.rx_front_end(1, 1e6, device_hz)
    y, found = run(block, x, tags, 777)
    assert (block.gaps(), block.samples()) == (1, 2 * length)
    [(_, first_s), (offset, second_s)] = found["rx_time"]
    for time_s, part in ((first_s, y[:offset]), (second_s, y[offset:])):
        assert 1e6 * time_s == pytest.approx(round(1e6 * time_s), abs=1e-4)
        assert len(part) == pytest.approx(length * 1e6 / device_hz, abs=16)
        error = (part - tones(round(1e6 * time_s) + np.arange(len(part))))[10:]
        assert db(np.mean(np.abs(error) ** 2) / 0.16) < -50


def test_a_rate_within_a_ppm_changes_only_the_times():
    x, device_hz = tones(np.arange(500)), 1e6 * (1 + 2e-8)
    tags = [tag(0, "tx_time", 1000.0), tag(0, "frame_length", 500)]
    y, found = run(_native.tx_front_end(1, 1e6, device_hz, 0), x, tags)
    assert np.array_equal(y, x.astype("c8"))
    assert found["tx_time"][0][1] * device_hz == pytest.approx(1e9, abs=1e-3)


def test_levels_leave_out_dc_and_the_stations_own_bursts(vector_form):
    x = 0.01 * gaussian(np.random.default_rng(0), 60_000) + 0.05
    x[10_000:12_000] += 0.1 * np.exp(0.5j * np.arange(2000))
    x[20_000:20_007] = 1
    x[30_000:35_000] = 1 + 1j
    own = _native.tx_front_end(1, 1e6, 1e6, 0)
    run(own, np.zeros(5000), [tag(0, "tx_time", 0.03), tag(0, "frame_length", 5000)])
    assert own.longest_after(0, np.inf) == pytest.approx((0.03, 0.035))
    assert own.longest_after(0, 0.02) is None
    block = _native.rx_front_end(1, 1e6, 1e6, False, own)
    run(block, x, [tag(0, "rx_time", 0.0)])
    [reading] = block.take_levels()
    assert (reading.clipped, reading.peak) == (7, 1)
    assert db(reading.noise) == pytest.approx(-40, abs=0.2)
    assert db(reading.strongest) == pytest.approx(db(7 / 256 * 0.95**2), abs=0.3)


def test_dc_and_iq_imbalance_are_removed_even_under_bpsk():
    rng = np.random.default_rng(1)
    clean = 0.01 * gaussian(rng, 400_000)
    clean += 0.3 * rng.choice([-1, 1], len(clean)) * (np.arange(len(clean)) % 10_000 > 2000)
    x = clean + 0.05j * clean.conj() + 0.02 - 0.01j
    y, _ = run(_native.rx_front_end(1, 1e6, 1e6, True), x, [tag(0, "rx_time", 0.0)])
    late = clean[200_000:]
    fit = np.linalg.lstsq(np.c_[late, late.conj(), np.ones(len(late))], y[200_000:], rcond=None)[0]
    assert db(abs(fit[1]) ** 2) < -42
    assert db(abs(fit[2]) ** 2) < -70


def settle(agc, peak_dbfs, noise_dbfs, looks=100):
    """The levels are those at a gain of 0, and the ADC has noise of its own at -66 dBFS."""
    for _ in range(looks):
        peak, noise = (
            peak_dbfs + agc.gain_db,
            db(10 ** ((noise_dbfs + agc.gain_db) / 10) + 10**-6.6),
        )
        levels = [Level(peak - 5, min(max(peak, noise + 10), 0), noise, 0.1 * (peak >= 0))]
        if (wanted := agc.wanted_db(levels)) != agc.gain_db:
            agc.changed_to(wanted)
    return complaint(levels, agc.gain_db, agc.min_db, agc.max_db)


@pytest.mark.parametrize("gain_db", [0, 30, 60])
def test_the_agc_ends_with_no_clipping_and_above_the_adcs_noise(gain_db):
    agc = Agc(gain_db, 0, 76)
    assert settle(agc, -42, -70) is None
    assert 15 <= agc.gain_db < 42
    assert gain_db != 30 or agc.gain_db == 30


def test_the_agc_names_what_it_cannot_mend_and_does_not_hunt():
    assert "add an attenuator" in settle(Agc(30, 0, 76), 5, -70)
    assert "raise the far station's --usrp-tx-gain" in settle(Agc(0, 0, 31.5), -80, -100)
    agc = Agc(60, 0, 76)
    settle(agc, -20, -110)
    chosen = agc.gain_db
    settle(agc, -110, -110)
    assert agc.gain_db == chosen < 20


def watch(seconds, share=1.0, sent=100, spoilt=0, waiting=False):
    said = []
    health = Health("it", 5e6, 1e7, lambda: said.append("restart"), said.append)
    for t in np.arange(1, 10 * seconds + 1) / 10:
        health.check(Counts(t, 1 + int(share * 1e7 * t), waiting, int(sent * t), int(spoilt * t)))
    return said


def test_a_slow_host_is_told_a_rate_and_a_dead_stream_is_restarted():
    assert watch(30, share=0.9, spoilt=10) == []
    [warning] = watch(5, share=0.45)
    assert warning.endswith("the host reads only 45 % of the samples; try --rate 1M")
    with pytest.raises(RunError, match="most bursts reach the USRP late.*try --rate 2(.5)?M"):
        watch(12, sent=10, spoilt=90)
    assert watch(1, share=0)[0] == "restart"
    assert "restart" not in watch(5, share=0, waiting=True)
    with pytest.raises(RunError, match="restarted 5 times"):
        watch(10, share=0)
    assert rate_to_try(250e3, 0.5) == "50k"
