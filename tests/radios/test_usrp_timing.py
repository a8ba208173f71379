"""A real USRP's small buffers, late packets and blocking calls, and how the product meets them.

A slow host can only lengthen the waits that are measured here, so each bound is a lower one, or
is far from what a blocked call would take.
"""

import threading
import time
from unittest import mock

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink.common.errors import RunError
from gnuradio.beamlink.radios.usrp import stock
from gnuradio.beamlink.radios.usrp.device import UsrpSettings, open_radios
from gnuradio.beamlink.radios.usrp.settings import Device
from gnuradio.beamlink.radios.usrp.soft import SoftAir
from test_usrp_device import isolated, wait_for
from test_usrp_models import ONE_WAY, RATE, open_a, open_bench, received


def channel(n):
    return beamlink.Channel.from_paths([1], [0], [0], [0], tx=n, rx=n)


def with_stock_blocks(arguments, rate=2e6, n=2):
    """As a flowgraph of the user's own would open it, with nothing but these arguments."""
    air, uhd = SoftAir(channel(n), rate), stock.load_uhd()
    stream = uhd.stream_args("fc32", channels=list(range(n)))
    arguments = f"type=beamlink_soft,serial=a,{arguments}"
    source, sink = uhd.usrp_source(arguments, stream, False), uhd.usrp_sink(arguments, stream, "n")
    for block in (source, sink):
        block.set_samp_rate(rate)
    source.start(), sink.start()
    return air, source, sink


def opened_with_no_option(arguments, rate=2e6):
    settings = UsrpSettings(f"type=beamlink_soft,{arguments}", frequency_hz=2.45e9, tx_gain_db=20)
    return open_radios(settings, {"a": 2}, rate, (channel(2), None, 1), or_above=True)["a"]


def longest_python_stall_s(work):
    """The longest time for which another thread could not run, and the time that `work` took."""
    ticks, done = [], threading.Event()

    def tick():
        while not done.wait(0.001):
            ticks.append(time.monotonic())

    thread = threading.Thread(target=tick)
    thread.start()
    before = time.monotonic()
    work()
    after = time.monotonic()
    done.set()
    thread.join()
    return np.diff([before, *(t for t in ticks if before < t < after), after]).max(), after - before


@isolated
def test_each_model_has_the_buffers_of_its_transport_and_fpga():
    # A USB frame of 8,176 bytes holds 2,040 samples, and the FPGA 12,288 for each of two channels.
    for arguments, to_transmit, to_receive in [
        ("model=b210", 16 * 1020 + 12_288, 16 * 1020 + 12_288),
        ("model=b210,num_recv_frames=100,num_send_frames=50", 51_000 + 12_288, 102_000 + 12_288),
        ("model=n310", 65_536, 312 * 1996),
        ("model=x410,rmem_max=212992", 65_536, 26 * 1996),
    ]:
        air, *_ = with_stock_blocks(arguments)
        assert air.truth("a").buffer_samples == (to_transmit, to_receive)


@isolated
def test_a_b210_as_it_comes_overflows_when_the_host_stalls_for_a_tenth_of_a_second():
    class stall(gr.sync_block):
        def __init__(self):
            gr.sync_block.__init__(self, "stall", [np.complex64], None)

        def work(self, inputs, _):
            time.sleep(0.1)
            return len(inputs[0])

    air, source, _ = with_stock_blocks("model=b210")
    graph, slow, uhd = gr.top_block(), stall(), stock.load_uhd()
    graph.connect(source, slow)
    graph.connect((source, 1), blocks.null_sink(8))
    source.set_log_level("off")
    graph.start()
    source.issue_stream_cmd(uhd.stream_cmd(uhd.stream_mode.STREAM_MODE_START_CONTINUOUS))
    wait_for(lambda: air.truth("a").counters["overflows"])
    graph.stop(), graph.wait()


@isolated
def test_uhd_is_asked_for_a_fifth_of_a_second_unless_the_user_chose():
    for rate in (100e3, 500e3, 2e6):
        assert min(opened_with_no_option("model=b210", rate).truth().buffer_samples) >= 0.2 * rate
    assert opened_with_no_option("model=n310", 12.5e6).truth().buffer_samples[1] >= 2.5e6
    chosen = opened_with_no_option("model=b210,num_recv_frames=20").truth()
    assert chosen.buffer_samples[1] == 20 * 1020 + 12_288


@isolated
def test_a_host_setting_that_keeps_the_buffers_short_is_named():
    for arguments, rate, cure in [
        ("model=b210", 8e6, "tee /sys/module/usbcore/parameters/usbfs_memory_mb"),
        ("model=n310,rmem_max=212992", 2e6, "sysctl -w net.core.rmem_max="),
    ]:
        with mock.patch.object(stock, "warn") as warn:
            opened_with_no_option(arguments, rate)
        assert cure in warn.call_args.args[0]
    with mock.patch.object(stock, "warn") as warn:
        opened_with_no_option("model=b210,usbfs_memory_mb=64", 8e6)
    assert not warn.called
    with pytest.raises(RunError, match="NO_MEM; lower num_recv_frames.*, or run .*usbfs_memory_mb"):
        opened_with_no_option("model=b210,num_recv_frames=4000")


def test_a_real_device_gets_its_buffers_within_the_limits_of_this_host(tmp_path):
    from gnuradio.beamlink.radios.usrp import buffers

    (limit := tmp_path / "limit").write_text("16\n")
    with mock.patch.multiple(buffers, USBFS_MEMORY_MB=limit, RMEM_MAX=limit):
        for rate in (1e5, 2e6, 30e6):
            found = buffers.buffers_for(Device("a", {"type": "b200"}, (0, 1)), rate, 0.03)
            assert 2 * 8176 * sum(map(int, found.device_arguments.values())) <= 16 << 20
            assert bool(found.obstacle) == (rate == 30e6)
        assert "rmem_max" in buffers.buffers_for(Device("a", {"type": "x300"}, (0,)), 2e6).obstacle
        by_pcie = Device("a", {"type": "x300", "resource": "RIO0"}, (0,))
        assert buffers.buffers_for(by_pcie, 2e6) == buffers.Buffers({}, {})


@isolated
def test_a_late_burst_loses_only_its_late_packets_and_counts_once():
    bench = open_bench("b210,late_every=1,late_s=0.025", "b210", **ONE_WAY)
    port = bench.ports["a"]
    with bench.running():
        size = np.abs(received(bench, {2000: np.full(12_000, 0.5)}, 16_000))
        wait_for(lambda: port.counters()["late_bursts"])
        time.sleep(0.3)
    # 25 ms are 5,000 samples, and the packet in which they end is lost too.
    assert 4950 < 12_000 - np.sum(size > size.max() / 2) < 5000 + 2040
    assert port.radio.truth().counters["late_packets"] >= 3
    assert port.counters()["late_bursts"] == 1


@isolated
def test_late_packets_do_not_pass_for_a_host_that_is_late_with_most_bursts():
    bench = open_bench("b210,late_every=4,late_s=0.04", "b210", n=2, **ONE_WAY)
    port = bench.ports["a"]
    with mock.patch.object(stock, "warn"), bench.running():
        start = round(port.now() + RATE)
        for index in range(48):
            bench.sources["a"].transmit(start + index * 20_000, np.zeros((2, 10_000)))
        wait_for(lambda: port.now() > start + 49 * 20_000 + 0.3 * RATE)
    assert not any("late" in note for note in port.notes())
    assert port.counters()["late_bursts"] == port.radio.truth().counters["late_bursts"] >= 12


@isolated
def test_the_third_gpio_write_to_a_b210_blocks_and_any_reading_waits_behind_a_timed_one():
    uhd = stock.load_uhd()
    for model, bank, writes in (("b210", "FP0", 3), ("n320", "FP0A", 101)):
        air, source, _ = with_stock_blocks(f"model={model}", 480e3)
        before, start_s = time.monotonic(), source.get_time_now().get_real_secs() + 0.5
        for value in range(writes):
            source.set_command_time(uhd.time_spec(start_s + value / 300), 0)
            source.set_gpio_attr(bank, "OUT", value, 0xFF, 0)
        assert time.monotonic() - before > 0.49
        source.clear_command_time(0)
        assert source.get_time_now().get_real_secs() >= start_s + (writes - 1) / 300 - 1e-6
        assert len(air.truth("a").gpio) == writes


@isolated
def test_python_runs_on_while_a_reading_waits_behind_a_timed_gain():
    radio, uhd = open_a("n320"), stock.load_uhd()
    radio.source.set_command_time(uhd.time_spec(radio.now_s() + 2), 0)
    radio.source.set_gain(10, 0)
    radio.source.clear_command_time(0)
    stall_s, took_s = longest_python_stall_s(radio.now_s)
    assert stall_s < took_s / 2


@isolated
def test_the_agc_and_the_macs_clock_never_read_the_devices_time():
    bench = open_bench("n320", "n320,carrier_ppm=1.9", snr_db=40, rx_gain_db=60, fixed_gain=False)
    port = bench.ports["b"]
    with bench.running():
        wait_for(port.source.samples)
        start, ahead = round(bench.ports["a"].now() + 0.5 * RATE), bench._ahead("b", "a")
        with mock.patch.object(stock.Blocks, "now_s", side_effect=AssertionError) as reading:
            for period in range(start, start + 400_000, 10_000):
                bench.sources["a"].transmit(period, np.full((1, 6000), 0.5))
                bench.sources["b"].transmit(period + ahead + 7000, np.zeros((1, 2000)))
            wait_for(lambda: port.levels()["gain_changes"] or reading.called)
            reckoned = port.now()
        assert not reading.called
        assert 0 < port.radio.now_s() * RATE - reckoned < 3 * RATE


@isolated
def test_an_x410_is_never_given_an_odd_decimation():
    # 250 MHz over 125 is exactly the rate, but every other sample would fall between clock edges.
    bench = open_bench("x410,master_clock_rate=250e6", "b210", 2e6, settle_s=0, **ONE_WAY)
    with bench.running():
        received(bench, dict.fromkeys((1000, 4001, 8002, 12_003), np.full(100, 0.5)), 14_000)
    assert bench.ports["a"].radio.truth().counters["late_bursts"] == 0
    assert bench.ports["a"].true_rate_hz == pytest.approx(250e6 / 124)
    settings = UsrpSettings("type=beamlink_soft,model=x410,master_clock_rate=250e6")
    with pytest.raises(RunError, match="by an even number"):
        changes = {"frequency_hz": 1e9, "tx_gain_db": 0}
        open_radios(settings.updated(changes), {"a": 1}, 2e6, (channel(1), None, 1))


@isolated
def test_a_station_receives_its_own_burst_late_and_loud_and_the_agc_ignores_it():
    bench = open_bench("b210", snr_db=30, rx_gain_db=50, fixed_gain=False)
    port = bench.ports["a"]
    with bench.running():
        start = round(port.now() + 0.7 * RATE)
        samples, done = bench.sinks["a"].capture(start, 60_000)
        bench.sources["a"].transmit(start + 1000, np.full((1, 50_000), 0.5))
        assert done.wait(30)
        time.sleep(0.3)
    # The filters take 16 samples each way.
    assert np.argmax(np.abs(samples[0]) > 0.5) == 1032
    assert port.radio.truth().counters["clipped_rx_samples"] > 40_000
    assert port.levels()["gain_changes"] == 0
