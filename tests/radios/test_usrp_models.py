"""Where real USRPs are awkward: each test meets a rule of one model, through the stock blocks."""

import gc
import logging
import time
from unittest import mock

import numpy as np
import pytest
from gnuradio import beamlink, gr
from gnuradio.beamlink.common.errors import InputError, RunError
from gnuradio.beamlink.radios.usrp import references, stock, tuning
from gnuradio.beamlink.radios.usrp.check.bench import Bench
from gnuradio.beamlink.radios.usrp.device import UsrpSettings, open_radios
from gnuradio.beamlink.radios.usrp.port import UsrpPort
from gnuradio.beamlink.radios.usrp.settings import choose_devices
from gnuradio.beamlink.scenarios.plan import make_plan
from harness import db
from test_usrp_device import isolated, wait_for

SOFT = "type=beamlink_soft,buffer_s=5"
RATE = 200e3
ONE_WAY = {"no_sink": "b", "no_source": "a"}


def settings_for(a, b=None, **changes):
    devices = (f"{SOFT},model={model}" for model in (a, b or a))
    return UsrpSettings(*devices, frequency_hz=2.45e9, tx_gain_db=20, rx_gain_db=30).updated(
        changes
    )


def open_bench(a, b=None, rate=RATE, n=1, snr_db=50, no_sink=(), no_source=(), **changes):
    """One path of gain 1 from every element to every other, with no delay."""
    settings = settings_for(a, b, **{"fixed_gain": True} | changes)
    air = beamlink.Channel.from_paths([1], [0], [0], [0], tx=n, rx=n), snr_db, 1
    radios = open_radios(settings, {"a": n, "b": n}, rate, air, no_sink, no_source, or_above=True)
    return Bench({name: UsrpPort(radio, settings, rate) for name, radio in radios.items()}, rate)


def open_a(model, n=2, rate=480e3, **changes):
    air = beamlink.Channel.from_paths([1], [0], [0], [0], tx=n, rx=n), None, 1
    no_sink = "a" * model.startswith("twinrx")
    settings = settings_for(model, **changes)
    return open_radios(settings, {"a": n}, rate, air, no_sink, or_above=True)["a"]


def received(bench, bursts, count):
    """What B receives from the time at which A transmits `bursts`, a dict by offset."""
    start = round(bench.ports["a"].now() + 0.5 * bench.rate_hz)
    samples, done = bench.sinks["b"].capture(start + bench._ahead("b", "a"), count)
    for offset, burst in bursts.items():
        bench.sources["a"].transmit(start + offset, np.array([burst], np.complex64))
    assert done.wait(30)
    return samples[0]


def path_db(bench):
    with bench.running():
        return bench.paths("a", "b").snr_db.max()


@isolated
def test_a_station_that_only_receives_listens_on_tx_rx():
    assert path_db(open_bench("b210", **ONE_WAY)) > 35
    assert path_db(open_bench("b210", rx_antenna="RX2", **ONE_WAY)) < 0
    assert open_bench("n310", "x410", **ONE_WAY).ports["b"].radio.source.get_antenna(0) == "TX/RX0"


@isolated
def test_each_model_runs_at_a_rate_that_it_has():
    for model, wanted, given in [
        ("b210", 246_914, 246_914),
        ("b210,master_clock_rate=16e6", 3e6, 4e6),
        ("n310", 200e3, 125e6 / 624),
        ("n310", 500e3, 500e3),
        ("n310", 2e6, 125e6 / 62),
        ("n320", 2e6, 245.76e6 / 122),
        ("x410", 20e3, 245.76e6 / 1020),
    ]:
        assert open_a(model, rate=wanted).source.get_samp_rate() == pytest.approx(given, rel=1e-7)
    air = beamlink.Channel.from_paths([1], [0], [0], [0], tx=1, rx=1), None, 1
    with pytest.raises(RunError, match="cannot run at 2000000 S/s"):
        open_radios(settings_for("n310"), {"a": 1}, 2e6, air)


@isolated
def test_two_models_on_free_references_differ_in_carrier_and_in_sample_clock():
    bench = open_bench(
        "n320,carrier_ppm=10", "n310,carrier_ppm=-10", frequency_hz=1e9, rx_gain_db=50
    )
    assert all(port.resamples for port in bench.ports.values())
    with bench.running():
        paths = bench.paths("a", "b")
        sync = 0.5 * np.exp(1j * np.pi * np.arange(256) ** 2 / 400 - 2j * np.arange(256))
        y = received(bench, {1000: sync, 401_000: sync}, 403_000)
    assert paths.cfo_hz == pytest.approx(20e3, abs=5)
    # The probe has the power of the shaper's symbols, and the air is at 50 dB for unit ones.
    assert paths.snr_db.item() == pytest.approx(
        50 + db(beamlink.pulse_shaper.full_scale_gain() ** 2), abs=1
    )
    y = y * np.exp(-2j * np.pi * 20e3 / RATE * np.arange(len(y)))
    first, second = (
        np.argmax(np.abs(np.correlate(part, sync))) for part in (y[:3000], y[400_000:])
    )
    assert second - first == pytest.approx(-400_000 * 20e-6, abs=1)


@isolated
def test_an_x310_repeats_its_phases_because_a_pps_edge_set_its_time():
    def phases():
        return np.angle(open_a("x310").truth().tx_gains)

    first = phases()
    np.testing.assert_allclose(phases(), first, atol=1e-6)
    with mock.patch.object(references, "_latch_on_own_pps"):
        assert np.all(np.abs(phases() - first) > 1e-6)


@isolated
def test_sources_are_read_back_and_may_be_device_arguments():
    with (
        mock.patch.object(references, "warn") as warn,
        pytest.raises(RunError, match="did not lock to its external clock"),
    ):
        open_a("n310,missing=reference", time_source="external")
    assert "cannot have the internal clock with the external PPS" in warn.call_args.args[0]
    assert open_a("n310,clock_source=external").source.get_clock_source(0) == "external"
    with pytest.raises(InputError, match="has clock_source=external, but --usrp-clock-source is g"):
        open_a("n310,clock_source=external", clock_source="gpsdo")


@isolated
def test_a_station_of_several_boards_needs_shared_references():
    with pytest.raises(RunError, match="is 2 boards, whose chains are coherent only on one 10 MHz"):
        open_a("n320,boards=2", n=4)
    radio = open_a("n320,boards=2", n=4, clock_source="external", time_source="external")
    before = radio.truth().rx_gains
    assert np.all(radio.truth().rx_gains == before)
    radio.source.set_clock_source("internal", 1)
    assert (radio.truth().rx_gains == before).tolist() == [True, True, False, False]


@isolated
def test_a_stream_whose_restart_came_late_is_restarted():
    bench = open_bench("n310", "n310,overflow_every=1,late_restart_every=1", **ONE_WAY)
    port = bench.ports["b"]
    with bench.running():
        wait_for(port.source.samples)
        bench.sources["a"].transmit(round(bench.ports["a"].now() + 0.5 * RATE), np.ones((1, 99)))
        wait_for(port.source.gaps)
    assert port.counters()["stream_restarts"] >= 1
    assert port.failure() is None


@isolated
def test_a_burst_waits_for_the_transmit_chain_to_settle():
    def rise_samples(settle_s):
        bench = open_bench("x310", "b210", 1e6, settle_s=settle_s, **ONE_WAY)
        with bench.running():
            size = np.abs(received(bench, {5000: np.full(1000, 0.5)}, 11_000))
        return 1000 - np.sum(size > 0.8 * np.median(np.sort(size)[-800:]))

    # The ramp reaches 0.8 in 40 samples, of which the filters' delay hides 16.
    assert rise_samples(0) > 15
    assert rise_samples(None) < 3


@isolated
def test_the_lo_offset_clears_the_band_and_keeps_the_phase_from_burst_to_burst():
    def measure(lo_offset_hz):
        bench = open_bench("b210", clock_source="external", lo_offset_hz=lo_offset_hz, **ONE_WAY)
        tone = 0.5 * np.exp(2j * np.pi * np.arange(4000) / 8)
        with bench.running():
            y = received(bench, {2000: tone, 8008: tone}, 14_000)
        spectra = np.fft.fft(np.array([y[3000:5000], y[9008:11_008]]) * np.hanning(2000))
        unwanted = np.abs(spectra[0, [0, -250]]).max() / abs(spectra[0, 250])
        return db(unwanted**2), abs(np.angle(spectra[1, 250] / spectra[0, 250], deg=True))

    spur_db, jump_deg = measure(None)
    assert spur_db < -55
    assert jump_deg < 2
    assert measure(0)[0] > -40
    assert measure(1.3 * RATE)[1] > 100


@isolated
def test_a_retune_keeps_the_users_lo_offset():
    radio, uhd = open_a("b210"), stock.load_uhd()
    radio.sink.set_center_freq(uhd.tune_request(915e6, 3e6), 1)
    tuning.tune(radio.blocks, 915e6)
    offsets = [tuning.lo_offset_of(radio.sink, port) for port in (0, 1)]
    assert offsets == pytest.approx([480e3, 3e6], abs=1)
    assert radio.sink.get_center_freq(1) == pytest.approx(915e6, abs=1)


def test_a_gnu_radio_too_old_for_usrps_is_named():
    with (
        mock.patch.object(gr, "version", lambda: "3.10.5.0"),
        pytest.raises(RunError, match="3.10.5.1 or"),
    ):
        stock.load_uhd()


@isolated
def test_one_b210_cannot_be_both_stations():
    settings = UsrpSettings("type=b200", "type=b200", (0,), (1,), 2.4e9, 0)
    with pytest.raises(InputError, match="name one B210"):
        choose_devices(settings, {"a": 1, "b": 1}, transmits=True)
    assert len(choose_devices(settings, {"a": 1, "b": 1}, True, one_way=True)) == 2
    radio, uhd = open_a("b210"), stock.load_uhd()
    one = uhd.usrp_source(
        radio.blocks.device.arguments, uhd.stream_args("fc32", channels=[0]), False
    )
    with pytest.raises(RuntimeError, match="1 RX 2 TX"):
        one.start()


@isolated
def test_only_a_ubx_goes_on_with_an_lo_that_reads_unlocked():
    with mock.patch.object(tuning, "LOCK_WAIT_S", 0.05):
        with mock.patch.object(logging.getLogger("beamlink"), "warning") as warning:
            open_a("x310,missing=lo_lock")
        assert "often wrong on a UBX" in warning.call_args.args[1]
        with pytest.raises(RunError, match="did not lock"):
            open_a("n310,missing=lo_lock")


@isolated
def test_shared_los_repeat_the_phases_between_chains():
    def between(model, n, source):
        gains = open_a(model, n, lo_source=source).truth().rx_gains
        assert np.abs(gains).min() > 0.01
        return (gains / gains[0])[-1]

    for model, n, source, open_turns in [
        ("twinrx", 4, "shared", 1),
        ("n321", 2, "shared", 1),
        ("n310", 4, "external", 2),
    ]:
        one, other = (between(model, n, source) ** open_turns for _ in range(2))
        assert one == pytest.approx(other, abs=1e-4)
        assert abs(between(model, n, "internal") ** open_turns - one) > 1e-4
    for model, cause in (("n310", "no LO outputs"), ("n320", "no LO outputs"), ("x410", "only a")):
        with pytest.raises(RunError, match=cause):
            open_a(model, lo_source="shared")


@isolated
def test_the_gain_changes_while_the_station_itself_transmits():
    bench = open_bench("n320", "n320,carrier_ppm=1.9", snr_db=40, rx_gain_db=60, fixed_gain=False)
    port, told = bench.ports["b"], []
    mac = mock.Mock(**{"loop.note_new_gain": lambda: told.append(True)})
    port.serve(mac, mock.Mock(beamformers={}))
    with bench.running():
        ahead, start = bench._ahead("b", "a"), round(bench.ports["a"].now() + 0.5 * RATE)
        samples, done = bench.sinks["b"].capture(start + ahead, 200_000)
        for period in range(start, start + 200_000, 10_000):
            bench.sources["a"].transmit(period, np.full((1, 6000), 0.5))
            bench.sources["b"].transmit(period + ahead + 7000, np.zeros((1, 2000)))
        assert done.wait(30)
    sizes = np.abs(samples.reshape(20, -1)[:, 500:5500]).reshape(20, 10, -1).mean(axis=2)
    assert sizes[0].min() > 1
    assert sizes[-1] == pytest.approx(0.5 * 10 ** (-2 / 20), rel=0.02)
    assert np.all(sizes.max(axis=1) < 1.2 * sizes.min(axis=1))
    assert (port.levels()["rx_gain_db"], told) == (48, [True])
    assert port.levels()["chains"][0]["clipped_samples"] > 1000


@pytest.mark.parametrize(
    ("changes", "hz"),
    [
        ({"usrp.frequency_hz": 2.45e9}, 12_500),
        ({"usrp.frequency_hz": 5.8e9}, 23_200),
        ({"usrp.frequency_hz": 5.8e9, "usrp.reference_ppm": 2.5}, 29_000),
        ({"usrp.frequency_hz": 2e9, "usrp.carrier_hz": 28e9, "channel.rate_hz": 1e6}, 112_000),
        ({"usrp.frequency_hz": 5.8e9, "radios.search_frequency": 0.01}, 2500),
    ],
)
def test_the_cfo_search_is_sized_from_the_carrier(changes, hz):
    chosen = beamlink.Scenario(radio="usrp").updated({"channel.rate_hz": 250e3} | changes)
    share = make_plan(chosen).radios.settings.search_frequency
    assert share * chosen.channel.rate_hz == pytest.approx(hz)


@isolated
def test_a_sink_that_outlives_its_flowgraph_does_not_abort_the_process():
    bench = open_bench("b210", **ONE_WAY)
    sink, radio = bench.ports["a"].radio.sink, bench.ports["a"].radio
    with bench.running():
        bench.sources["a"].transmit(round(bench.ports["a"].now() + 0.7 * RATE), np.ones((1, 99)))
        wait_for(lambda: radio.truth().counters["bursts"])  # noqa: F821
    del bench, radio
    gc.collect()
    # The device reports that burst once its time has come.
    time.sleep(1.2)
    assert sink.get_time_now().get_real_secs() > 1.2
