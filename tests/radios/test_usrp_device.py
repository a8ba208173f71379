"""The USRP radios and the software USRP, through the stock gr-uhd blocks."""

import functools
import importlib
import socket
import sys
import time
from pathlib import Path

import namespace
import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr, pdu
from gnuradio.beamlink.common.errors import InputError, RunError
from gnuradio.beamlink.radios.usrp.device import UsrpSettings, open_radios
from gnuradio.beamlink.radios.usrp.settings import choose_devices

RATE = 100e3
GAINS, DELAYS, OMEGA_TX, OMEGA_RX = [0.8, 0.5j], [0, 3], [0.2, -0.5], [0.1, 0.7]
# A long buffer, so that a busy machine causes no overflow of its own.
SOFT = "type=beamlink_soft,buffer_s=60"


def isolated(test):
    """Runs a test in a process and a namespace of its own. It must end cleanly and in silence."""

    @functools.wraps(test)
    def outside(**arguments):
        call = f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
        call += f"import {test.__module__} as m; m.{test.__name__}.__wrapped__(**{arguments!r})"
        done = namespace.run([sys.executable, "-c", call], cwd=Path(namespace.__file__).parent)
        assert done.returncode == 0, done.stderr
        assert done.stdout == ""

    return outside


def open_soft(a="", b="", nt=2, nr=2, snr_db=None, no_sink=(), no_source=(), **changes):
    settings = UsrpSettings(f"{SOFT},{a}", f"{SOFT},{b}", frequency_hz=2.4e9, tx_gain_db=20)
    channel = beamlink.Channel.from_paths(GAINS, DELAYS, OMEGA_TX, OMEGA_RX, tx=nt, rx=nr)
    return open_radios(
        settings.updated(changes),
        {"a": nt, "b": nr},
        RATE,
        (channel, snr_db, 1),
        no_sink,
        no_source,
    )


def taps(nt, nr):
    """[delay, nr, nt], from the paper's equation."""
    found = np.zeros((max(DELAYS) + 1, nr, nt), complex)
    for gain, delay, leaving, arriving in zip(GAINS, DELAYS, OMEGA_TX, OMEGA_RX, strict=True):
        g, h = (np.exp(1j * np.pi * np.arange(n) * w) for n, w in ((nr, arriving), (nt, leaving)))
        found[delay] += gain * np.outer(g, h.conj())
    return found


def through(channel, sent):
    received = np.zeros((channel.shape[1], sent.shape[1] + len(channel) - 1), complex)
    for delay, matrix in enumerate(channel):
        received[:, delay : delay + sent.shape[1]] += matrix @ sent
    return received


def burst(elements, samples=400, seed=0):
    return 0.5 * np.exp(2j * np.pi * np.random.default_rng(seed).random((elements, samples)))


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Bench:
    """A running flowgraph that feeds each sink and records each source."""

    def __init__(self, radios):
        self.radios, self.graph = radios, gr.top_block()
        self.feeds, self.records = {}, {}
        for name, radio in radios.items():
            radio.connect_messages(self.graph)
            truth = radio.truth()
            self.feeds[name] = [
                pdu.pdu_to_tagged_stream(gr.types.complex_t, "frame_length") for _ in truth.tx_gains
            ]
            self.records[name] = [blocks.vector_sink_c() for _ in truth.rx_gains]
            for port, feed in enumerate(self.feeds[name]):
                self.graph.connect(feed, (radio.sink, port))
            for port, record in enumerate(self.records[name]):
                self.graph.connect((radio.source, port), record)

    def __enter__(self):
        self.graph.start()
        wait_for(lambda: all(r.nitems_read(0) for each in self.records.values() for r in each))
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()

    def soon(self, name="a"):
        return round((self.radios[name].now_s() + 0.7) * RATE)

    def send(self, name, sample, values):
        seconds, rest = divmod(sample, int(RATE))
        when = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / RATE))
        tags = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
        for feed, row in zip(self.feeds[name], values, strict=True):
            message = pmt.cons(tags, pmt.init_c32vector(len(row), list(row)))
            feed.to_basic_block()._post(pmt.intern("pdus"), message)

    def stamps(self, name, port=0):
        """The offset and the device time, in samples, of each rx_time tag."""
        return [
            (tag.offset, round(sum(pmt.to_python(tag.value)) * RATE))
            for tag in self.records[name][port].tags()
            if str(tag.key) == "rx_time"
        ]

    def received(self, name, sample, count):
        """[elements, count] from a device time on, with NaN where the stream has a gap."""

        def reached(port):
            read = self.records[name][port].nitems_read(0)
            offset, stamp = self.stamps(name, port)[-1]
            return stamp + read - offset >= sample + count

        rows = []
        for port, record in enumerate(self.records[name]):
            wait_for(functools.partial(reached, port))
            data = np.array(record.data())
            times = np.arange(len(data))
            for offset, stamp in self.stamps(name, port):
                times[offset:] = stamp + np.arange(len(data[offset:]))
            inside = (times >= sample) & (times < sample + count)
            rows.append(np.full(count, np.nan, complex))
            rows[-1][times[inside] - sample] = data[inside]
        return np.array(rows)

    def arrival(self, tx_name, rx_name, sample, count):
        """What was received at a time on the transmitter's clock, before the receiver's chains."""
        truths = [self.radios[name].truth() for name in (tx_name, rx_name)]
        sample += truths[1].ahead_samples - truths[0].ahead_samples
        return self.received(rx_name, sample, count) / truths[1].rx_gains[:, None]

    def expected(self, tx_name, values):
        truth = self.radios["a"].truth(), self.radios["b"].truth()
        nt, nr = (max(len(each.tx_gains), len(each.rx_gains)) for each in truth)
        channel = taps(nt, nr) if tx_name == "a" else taps(nt, nr).transpose(0, 2, 1)
        return through(channel, self.radios[tx_name].truth().tx_gains[:, None] * values)


@pytest.mark.parametrize(("nt", "nr"), [(1, 1), (2, 3), (8, 4)])
@isolated
def test_bursts_cross_at_their_time_and_the_reverse_is_the_transpose(nt, nr):
    with Bench(open_soft("gain_spread_db=2", "gain_spread_db=2", nt, nr)) as bench:
        start = bench.soon()
        sent = {"a": burst(nt, 3000), "b": burst(nr, 3000, seed=1)}
        for name, values in sent.items():
            bench.send(name, start, values)
        for tx_name, rx_name in ("ab", "ba"):
            expected = np.pad(bench.expected(tx_name, sent[tx_name]), ((0, 0), (50, 50)))
            received = bench.arrival(tx_name, rx_name, start - 50, expected.shape[1])
            np.testing.assert_allclose(received, expected, atol=1e-4)
        assert bench.stamps("a") == bench.stamps("b")
        assert len(bench.stamps("a")) == 1
    for radio in bench.radios.values():
        assert radio.error is None
        assert not any(radio.counters().values())
        errors_db = 20 * np.log10(np.abs(radio.truth().tx_gains))
        assert np.all((np.abs(errors_db) <= 2) & (errors_db != 0))


@isolated
def test_a_shared_pps_aligns_the_devices_to_the_sample():
    radios = open_soft(time_source="external", clock_source="external")
    assert all(radio.now_s() < 30 for radio in radios.values())
    with Bench(radios) as bench:
        start = bench.soon()
        bench.send("a", start, burst(2))
        received = bench.received("b", start - 100, 600)
    assert np.flatnonzero(np.abs(received[0]) > 1e-5)[0] == 100
    assert radios["b"].truth().ahead_samples == 0

    # Each device's own PPS ticks at another moment, so it cannot align them.
    uhd = importlib.import_module("gnuradio.uhd")
    for radio in radios.values():
        radio.source.set_time_source("internal", 0)
        radio.source.set_time_next_pps(uhd.time_spec(100.0))
    wait_for(lambda: all(radio.now_s() >= 100 for radio in radios.values()))
    assert abs(radios["a"].now_s() - radios["b"].now_s()) > 0.1


@isolated
def test_phases_change_at_each_start_and_each_retune():
    def phases(radios):
        truths = [radio.truth() for radio in radios.values()]
        return np.angle([gains for each in truths for gains in (each.tx_gains, each.rx_gains)])

    radios = open_soft()
    first = phases(radios)
    assert len(set(first.flat)) == 8
    with Bench(radios) as bench:
        radios["a"].sink.set_center_freq(2.4e9, 1)
        assert (phases(radios) != first).tolist() == [[False, True]] + 3 * [[False, False]]
        start = bench.soon()
        bench.send("a", start, burst(2))
        received = bench.arrival("a", "b", start, 403)
        np.testing.assert_allclose(received, bench.expected("a", burst(2)), atol=1e-4)
    assert np.all(phases(open_soft()) != first)

    # Only a timed tune repeats its phase, so this also shows that the radios tune that way.
    seeded = functools.partial(open_soft, "phase_seed=5", "phase_seed=5")
    first = phases(seeded())
    assert np.all(phases(seeded(frequency_hz=2.5e9)) != first)
    radios = seeded()
    assert np.all(phases(radios) == first)
    radios["a"].sink.set_center_freq(2.4e9, 0)
    assert phases(radios)[0, 0] != first[0, 0]


@pytest.mark.parametrize(("clock", "offset_hz"), [("internal", 1200), ("external", 0)])
@isolated
def test_the_carriers_differ_unless_both_share_a_clock(clock, offset_hz):
    with Bench(open_soft("carrier_ppm=0.5", clock_source=clock)) as bench:
        start = bench.soon()
        for name in "ab":
            bench.send(name, start, np.full((2, 2000), 0.3))
        for tx_name, rx_name, sign in (("a", "b", 1), ("b", "a", -1)):
            tone = bench.arrival(tx_name, rx_name, start + 10, 1900)[0]
            steps_hz = np.angle(tone[1:] / tone[:-1]) * RATE / (2 * np.pi)
            np.testing.assert_allclose(steps_hz, sign * offset_hz, atol=20)
            assert steps_hz.mean() == pytest.approx(sign * offset_hz, abs=0.1)


@isolated
def test_noise_and_gain_settings_on_a_one_way_bench():
    radios = open_soft(snr_db=20, tx_gain_db=14, rx_gain_db=34, no_sink="b", no_source="a")
    assert (radios["a"].source, radios["b"].sink) == (None, None)
    with Bench(radios) as bench:
        start = bench.soon()
        bench.send("a", start, burst(2, 4000))
        noise = bench.received("b", start + 10000, 20000)
        error = bench.arrival("a", "b", start, 4003) - bench.expected("a", burst(2, 4000))
    np.testing.assert_allclose(np.abs(radios["a"].truth().tx_gains), 10 ** (-6 / 20), rtol=1e-5)
    covariance = noise @ noise.conj().T / noise.shape[1]
    np.testing.assert_allclose(covariance / 10 ** (-2.6), np.eye(2), atol=0.04)
    assert np.mean(np.abs(error) ** 2) == pytest.approx(0.01, rel=0.06)


@isolated
def test_converters_clip_at_full_scale():
    radios = open_soft(nt=1, nr=1)
    values = np.array([[0.5, 3 + 0.5j, -2 - 2j, 1j]])
    with Bench(radios) as bench:
        start = bench.soon()
        bench.send("a", start, values)
        expected = bench.expected("a", np.array([[0.5, 1 + 0.5j, -1 - 1j, 1j]]))
        np.testing.assert_allclose(bench.arrival("a", "b", start, 7), expected, atol=1e-4)
        assert radios["a"].truth().counters["clipped_tx_samples"] == 2
        assert radios["b"].truth().counters["clipped_rx_samples"] == 0

        radios["b"].source.set_gain(60, 0)
        start = bench.soon()
        bench.send("a", start, np.full((1, 100), 0.9))
        loud = bench.received("b", start - 1000 + radios["b"].truth().ahead_samples, 2000)
    assert np.abs(loud.view(float)).max() == 1
    assert radios["b"].truth().counters["clipped_rx_samples"] == 103


@isolated
def test_late_bursts_are_dropped_and_counted():
    radios = open_soft("late_every=3")
    with Bench(radios) as bench:
        start = bench.soon()
        # The first is in the past, the third and the sixth are made late, and the fifth would
        # start before the fourth has ended.
        times = [start - 75000, start, start + 1000, start + 2000, start + 2100, start + 3000]
        for sample in [*times, start + 4000]:
            bench.send("a", sample, burst(2))
        expected = np.zeros((2, 5000), complex)
        for offset in (0, 2000, 4000):
            expected[:, offset : offset + 403] = bench.expected("a", burst(2))
        np.testing.assert_allclose(bench.arrival("a", "b", start, 5000), expected, atol=1e-4)
        wait_for(lambda: radios["a"].counters()["late_bursts"] >= 4)
    assert radios["a"].counters() == {"underflows": 0, "late_bursts": 4, "lost_packets": 0}


@isolated
def test_faults_strike_at_their_probability():
    radios = open_soft("late_probability=0.25", nt=1, nr=1)
    with Bench(radios) as bench:
        start = bench.soon() + 50000
        for index in range(200):
            bench.send("a", start + 20 * index, [[0.5]])
        lost = np.sum(np.abs(bench.arrival("a", "b", start, 4000)[0, ::20]) < 0.01)
        assert radios["a"].truth().counters["late_bursts"] == lost
    assert 30 <= lost <= 70


@isolated
def test_injected_underflows_and_overflows_spoil_one_burst_each():
    radios = open_soft("underflow_every=2", "overflow_every=3,overflow_gap_s=0.004")
    with Bench(radios) as bench:
        start = bench.soon()
        for index in range(5):
            bench.send("a", start + 1000 * index, burst(2))
        received = bench.arrival("a", "b", start, 5000).reshape(2, 5, 1000)[:, :, :403]
        expected = bench.expected("a", burst(2))
        wait_for(lambda: radios["a"].counters()["underflows"] == 2)
    whole = [np.allclose(received[:, index], expected, atol=1e-4) for index in range(5)]
    assert whole == [True, False, False, False, True]
    assert np.isnan(received).any(axis=(0, 2)).tolist() == [False, False, True, False, False]
    (_, first), (offset, second) = bench.stamps("b")
    assert second - first - offset == 400
    assert bench.stamps("b", 1) == bench.stamps("b")
    assert radios["b"].truth().counters["overflows"] == 1


@isolated
def test_a_slow_host_overflows_and_underflows():
    class stall(gr.sync_block):
        def __init__(self, after):
            gr.sync_block.__init__(self, "stall", [np.complex64], [np.complex64])
            self.after = after

        def work(self, inputs, outputs):
            count = min(len(inputs[0]), self.after or len(inputs[0]))
            if self.after == 0:
                time.sleep(2.0)
                self.after = None
            elif self.after:
                self.after -= count
            outputs[0][:count] = inputs[0][:count]
            return count

    radios = open_soft(b="buffer_s=0.1", nt=1, nr=1, no_sink="b", no_source="a")
    bench = Bench(radios)
    feed, record = bench.feeds["a"][0], bench.records["b"][0]
    stalls = stall(100), stall(100)
    bench.graph.disconnect(feed, radios["a"].sink)
    bench.graph.disconnect(radios["b"].source, record)
    bench.graph.connect(feed, stalls[0], radios["a"].sink)
    bench.graph.connect(radios["b"].source, stalls[1], record)
    with bench:
        bench.send("a", bench.soon(), burst(1))
        wait_for(lambda: radios["a"].counters()["underflows"] == 1 and len(bench.stamps("b")) > 1)
    (_, first), (offset, second) = bench.stamps("b")[:2]
    assert second - first - offset > 0.1 * RATE
    assert radios["b"].truth().counters["overflows"] >= 1


@isolated
def test_a_flowgraph_stops_with_bursts_waiting_and_starts_again():
    radios = open_soft("buffer_s=0.01", no_sink="b", no_source="a")
    bench = Bench(radios)
    with bench:
        for index in range(5):
            bench.send("a", bench.soon() + int(600 * RATE) + 5000 * index, burst(2, 4000))
        wait_for(lambda: radios["a"].truth().counters["bursts"])
        before = time.monotonic()
    assert time.monotonic() - before < 10
    with bench:
        wait_for(lambda: len(bench.stamps("b")) == 2)


@isolated
def test_the_device_is_found_when_uhd_was_loaded_first():
    importlib.import_module("gnuradio.uhd")
    radios = open_soft(channels_a="5,2", rx_antenna="RX2")
    assert radios["a"].sink.get_usrp_info(0)["mboard_serial"] == "a"
    assert radios["a"].source.get_antenna(1) == "RX2"
    assert open_soft()["a"].source.get_antenna(1) == "TX/RX"


@isolated
def test_no_device_is_a_clear_quick_error():
    for kind in ("x300,addr=127.0.0.1", "no_such_type"):
        settings = UsrpSettings(f"type={kind}", frequency_hz=2.4e9, tx_gain_db=0)
        before = time.monotonic()
        with pytest.raises(RunError, match=rf"^station A's USRP \(type={kind}\) was not found.*\Z"):
            open_radios(settings, {"a": 2}, RATE)
        assert time.monotonic() - before < 15


@isolated
def test_a_device_that_falls_short_says_how():
    for changes, complaint in [
        ({"b": "channels=2", "nr": 4}, "B's USRP .* has no receive channel 2"),
        ({"channels_a": "9,0"}, "A's USRP .* has no receive channel 9"),
        ({"a": "tx_channels=1", "channels_a": "1,0"}, "has no transmit channel 1"),
        ({"a": "master_clock_rate=250e3"}, "cannot run at 100000 S/s, and offers 83333"),
        ({"frequency_hz": 60e9}, "cannot transmit at 60000 MHz; it tunes from 50 to 6000"),
        ({"tx_gain_db": 70}, "transmit gain of 0 to 60 dB, not 70"),
        ({"rx_antenna": "RX9"}, "no receive antenna 'RX9'; it has RX2, TX/RX"),
        ({"clock_source": "gpsdo"}, "no clock source 'gpsdo'; it has internal, external"),
        ({"b": "missing=reference", "clock_source": "external"}, "B's .* did not lock to its ext"),
        ({"b": "missing=pps", "time_source": "external"}, "B's USRP .* sees no PPS"),
        ({"a": "missing=lo_lock"}, "transmit oscillator of channel 0 .* did not lock"),
        ({"a": "late_evry=3"}, "has no argument 'late_evry'"),
        ({"a": "late_probability=2"}, "late_probability is '2'; it must be a number from 0 to 1"),
        ({"a": "channels=2x"}, "channels is '2x'; it must be a whole number"),
    ]:
        with pytest.raises(RunError, match=complaint) as caught:
            open_soft(**changes)
        assert "\n" not in str(caught.value)
    with pytest.raises(InputError, match="needs a channel"):
        open_radios(UsrpSettings(SOFT, frequency_hz=1e9, tx_gain_db=0), {"a": 1}, RATE)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"device_a": None}, "needs --usrp-a"),
        ({"device_a": ""}, "needs a type="),
        ({"device_b": "serial=31A"}, "--usrp-b .* needs a type="),
        ({"device_a": "subtype=x,name=type"}, "needs a type="),
        ({"device_a": f"{SOFT},type="}, "needs a type="),
        ({"device_a": "type=a=b"}, "key=value pairs"),
        ({"device_a": f"{SOFT},serial=b"}, "has serial=a"),
        ({"device_a": "type=other"}, "receives only from another"),
        ({"device_a": "type=other", "device_b": "type=other"}, "same channels of one device"),
        ({"frequency_hz": None}, "needs --usrp-frequency"),
        ({"tx_gain_db": None}, "only with --usrp-tx-gain"),
        ({"channels_a": "0,1,2"}, "each of 2 elements"),
        ({"channels_b": "1,1"}, "a different channel"),
    ],
)
def test_bad_settings_are_refused_before_uhd_is_asked(changes, complaint):
    settings = UsrpSettings(SOFT, SOFT, frequency_hz=2.4e9, tx_gain_db=0).updated(changes)
    with pytest.raises(InputError, match=complaint):
        choose_devices(settings, {"a": 2, "b": 2}, transmits=True)


@isolated
def test_only_a_station_that_never_sends_needs_no_transmit_gain():
    with pytest.raises(InputError, match="--usrp-tx-gain"):
        open_soft(tx_gain_db=None, no_sink="b")
    assert "gnuradio.uhd" not in sys.modules
    assert open_soft(tx_gain_db=None, no_sink="ab")["a"].sink is None


@isolated
def test_the_namespace_has_loopback_and_no_route_out():
    with socket.create_server(("127.0.0.1", 0)) as server:
        socket.create_connection(server.getsockname()).close()
    assert Path("/proc/net/route").read_text().splitlines()[1:] == []
