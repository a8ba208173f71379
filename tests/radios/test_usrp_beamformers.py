"""One USRP channel a station, and an analogue array that sees nothing but the GPIO pins."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.radios.beamformers.table import BEAMFORMERS
from harness import assert_refused, command
from namespace import isolated as in_a_namespace
from namespace import run as run_isolated

LINK = """
import json, sys
from gnuradio import beamlink
from gnuradio.beamlink.radios.beamformers.index_pins import IndexPins

changes, fault = json.loads(sys.argv[1]), sys.argv[2]
if fault:
    select = IndexPins.select
    IndexPins.select = lambda self, beam, way: select(self, int(f"{beam:06b}"[::-1], 2), way)
devices = dict.fromkeys(("device_a", "device_b"), "type=beamlink_soft,model=n320,buffer_s=5")
scenario = beamlink.Scenario().updated({
    "radio": "usrp", "snr_db": 6, "seed": 3, "channel": {"paths": 1, "rate_hz": 250e3},
    "usrp": {"frequency_hz": 2.4e9, "tx_gain_db": 20, "reference_ppm": 0.1, **devices,
             "clock_source": "external"},
    "control.latency_s": 0.06, "schedule": {"frames": 40, "patience": 8, "data_first": False},
}).updated(changes)
ports = {}
try:
    report = beamlink.run_link(scenario, prepare=lambda top: ports.update(top.medium.ports))
except beamlink.RunError as error:
    sys.exit(print(json.dumps({"error": str(error)})))
late = sum(port.radio.truth().counters["late_gpio"] for port in ports.values())
print(json.dumps(report.as_dict() | {"late_gpio": late, "streams": [p.ports for p in ports.values()]}))
"""


def stored(elements, beams):
    return {"elements": elements, "weights": {"phase_bits": 2}, "codebook": beams, "spare_beams": 0}


def link(changes, fault=""):
    done = run_isolated([sys.executable, "-c", LINK, json.dumps(changes), fault], timeout=200)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def is_steered(report):
    """The intended beams are the best, and the receiver measured the SNR that they would give.

    Swapped bits only shuffle the table, so either half alone may hold by chance.
    """
    if report["error"]:
        return False
    measured_db = report["measured_snr_db"] - report["snr_db"]
    print(measured_db, report["gain_db"], report["bound_db"])
    return report["gain_db"] > report["bound_db"] - 1.5 and measured_db > report["gain_db"] - 3


BOTH = {"tx": stored(16, 64), "rx": stored(16, 64)}
BOTH |= {"usrp.beamformer_a": "index-pins", "usrp.beamformer_b": "index-pins"}


def test_a_link_runs_on_64_stored_beams_with_no_late_switch():
    # A busy host may stall for longer than the latency, which no driver can mend.
    for latency_s in (0.1, 0.2, 0.4):
        if not (report := link(BOTH | {"control.latency_s": latency_s}))["late_gpio"]:
            break
    counters = report["radios"]["counters"]
    assert is_steered(report)
    assert report["streams"] == [1, 1] and counters["switches"] > 64
    assert (counters["late_switches"], report["late_gpio"]) == (0, 0)


def test_an_index_in_the_wrong_bit_order_spoils_it():
    assert not is_steered(link(BOTH, "reversed"))


def at_a(name, model, **more):
    device = f"type=beamlink_soft,buffer_s=5,model={model}"
    return {"tx": stored(4, 8), "rx": 2, "usrp.beamformer_a": name, "usrp.device_a": device} | more


# An X410's pins follow no radio until they are told to, and FP0B is an X310's second radio.
@pytest.mark.parametrize(
    ("name", "model", "bank"),
    [("step-pins", "x310", "FP0B"), ("adar1000", "n310", "FP0"), ("tmytek", "x410", None)],
)
def test_an_analogue_station_links_to_a_digital_one(name, model, bank):
    report = link(at_a(name, model) | {"usrp.gpio_bank": bank})
    assert is_steered(report)
    assert report["streams"] == [1, 2]


@pytest.mark.parametrize(
    ("name", "model", "cause"),
    [
        ("tmytek", "b210", "has the GPIO pins 0 to 7, and its beamformer needs pin 9"),
        ("index-pins", "n321", "has no GPIO pins"),
        ("adar1000", "b210", "a change of beam needs up to 98; give both stations --switch"),
    ],
)
def test_a_beamformer_that_a_device_cannot_steer_is_refused(name, model, cause):
    assert cause in link(at_a(name, model))["error"]


STEERED = """
import atexit, sys, time
from gnuradio import beamlink
from gnuradio.beamlink.radios.usrp.port import usrp_port
from gnuradio.beamlink.radios.usrp.soft import SoftAir
from gnuradio.beamlink.mac.messages import Command
from gnuradio.beamlink.scenarios.station_plan import plan_stations
from unittest import mock

air = SoftAir(beamlink.Channel.from_paths([1], [0], [0], [0], 4, 1), 500e3, name=sys.argv[1])
atexit.register(lambda: print("pins", *(pins for _, pins in air.truth("a").gpio)))
scenario = beamlink.Scenario().updated({
    "radio": "usrp", "channel.rate_hz": 250e3, "rx": 1,
    "tx": {"elements": 4, "weights": {"phase_bits": 2}, "codebook": 8, "spare_beams": 0},
    "usrp": {"frequency_hz": 2.4e9, "tx_gain_db": 20, "beamformer_a": "index-pins",
             "device_a": f"type=beamlink_soft,model=b210,air={sys.argv[1]}"},
})
plan, mac = plan_stations(scenario, only="air"), mock.Mock()
port = usrp_port("a", 4, scenario.usrp, 500e3)
port.serve(mac, plan)
command = Command("slots", 8, 1000, time=round(port.now() / 2 + 500e3))
command.tx_weights = plan.beamformers["a"].beams
mac.steering.steer(command)
stalls, last = [], time.monotonic()
while len(air.truth("a").gpio) < 6:
    time.sleep(0.001)
    stalls.append(-last + (last := time.monotonic()))
print(max(stalls), flush=True)
for _ in range(600):  # another thread may be given the signal
    time.sleep(0.1)
"""


def test_a_b210s_full_queue_holds_no_python_up_and_ctrl_c_leaves_the_pins_at_rest(tmp_path):
    line = in_a_namespace([sys.executable, "-c", STEERED, f"pins-{tmp_path.parent.name}"])
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        longest_stall_s = float(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        pins = list(map(int, process.communicate(timeout=60)[0].split()[1:]))
    # The third write waits for 2 s. Pin 0 is high to transmit.
    assert longest_stall_s < 1
    assert (pins[-2] & 1, pins[-1]) == (1, 0)


@pytest.mark.parametrize("name", BEAMFORMERS)
def test_a_mock_forms_the_selected_beam_from_the_words_alone(name):
    beams = beamlink.Array.line(16).constrained(phase_bits=3).storing(64, 0).codebook.beams
    driver, rng = BEAMFORMERS[name](beams), np.random.default_rng(0)

    def formed(words, chip):
        for word in words:
            assert not word & ~driver.pins
            chip.drive(word)
        return chip.weights

    chip, miswired, wrong = driver.mock(), driver.mock(), 0
    formed(driver.start(), chip), formed(driver.start(), miswired)
    for beam, transmits in zip(
        rng.integers(64, size=50).tolist(), rng.random(50) < 0.5, strict=True
    ):
        words = driver.select(beam, bool(transmits))
        assert len(words) <= driver.max_words
        assert abs(np.vdot(beams[beam], formed(words, chip))) > 0.999
        assert chip.transmits == transmits
        # The highest of the pins that carry the number is cut.
        cut = {"index-pins": 64, "step-pins": 4, "adar1000": 4, "tmytek": 16}[name]
        wrong += abs(np.vdot(beams[beam], formed([w & ~cut for w in words], miswired))) < 0.9
    assert wrong > 15


def on_the_bus(words, select, clock, data):
    """What a logic analyser would read: the data at each rising clock, for each selection."""
    frames, last = [""], select
    for word in words:
        if word & clock and not last & clock and not word & select:
            frames[-1] += str(int(bool(word & data)))
        frames += [""] * bool(word & select and frames[-1])
        last = word
    return [(len(bits), int(bits, 2)) for bits in frames[:-1]]


def test_the_spi_words_are_those_of_the_makers_documents():
    beams = np.tile([0.5, 0.5j, 0.5, 0.5], (8, 1))
    adar, box = BEAMFORMERS["adar1000"](beams), BEAMFORMERS["tmytek"](beams)
    assert on_the_bus(adar.select(5, True), 1, 2, 4) == [(24, 0x083A85), (24, 0x082802)]
    assert on_the_bus(adar.select(5, False), 1, 2, 4) == [(24, 0x083985), (24, 0x082801)]
    # 0 degrees is I 0x3F and Q 0x20, and 90 degrees has Q 0x3D.
    loaded = {word for _, word in on_the_bus(adar.start(), 1, 2, 4)}
    assert {0x10113F, 0x101220, 0x18163D} <= loaded
    # Every channel and stage is enabled both ways, and the TR pin chooses between them.
    assert {0x082E7F, 0x082F7F, 0x083104} <= loaded
    assert on_the_bus(box.select(5, True), 1, 8, 16) == [(13, 0x58 * 64 + 5), (13, 0x78 * 64 + 5)]


@pytest.mark.parametrize("register", [0x2E, 0x31])
def test_an_adar1000_receives_nothing_without_its_enables_and_tr_source(register):
    driver = BEAMFORMERS["adar1000"](np.full((1, 4), 0.5))
    chip, start = driver.mock(), list(driver.start())
    chip.drive(start[0])
    for first in range(1, len(start), 49):
        words = start[first : first + 49]
        if on_the_bus(words, 1, 2, 4)[0][1] >> 8 != 0x800 + register:
            for word in words:
                chip.drive(word)
    for word in driver.select(0, False):
        chip.drive(word)
    assert not chip.weights.any()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--tx-spare-beams 0"),
        ("--tx-codebook 200 --tx-spare-beams 0", "at most 121 beams"),
        ("--tx-codebook 8 --tx-spare-beams 0 --tx-phase-only --switch 2", "needs 98 symbols"),
        ("--tx-codebook 8 --tx-spare-beams 0 --tx-phase-only --control ideal", "--control air"),
    ],
)
def test_what_a_beamformer_cannot_do_is_refused_before_a_device_opens(words, cause):
    radio = "--radio", "usrp", "--rate", "1M", "--beamformer-a", "adar1000"
    assert_refused(command("link", *radio, *words.split()), cause)
