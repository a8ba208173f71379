"""Station B has one RF chain, behind a beamformer chip with 2-bit phase shifters.

scripts/with-build python3 examples/analogue_beamformer.py

ChipDriver is the part to write for real hardware. MockChip stands in for the chip and its
elements. Nothing but the driver's register writes tells it B's weights.
"""

import sys

import numpy as np
import pmt
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink.blocks.timed_weights import WeightChange, timed_weights

ELEMENTS = 8
RATE_HZ = 1e6


class ChipDriver:
    """The chip has a queue of timed states: a T/R switch, and a word of 2 bits an element."""

    def __init__(self, chip: "MockChip") -> None:
        self.chip = chip

    def schedule(self, change: WeightChange) -> None:
        word = sum(int(code) << 2 * element for element, code in enumerate(change.phase_codes))
        self.chip.push_state(change.sample, change.direction == "send", word)

    def commit(self, until_sample: int) -> None:
        self.chip.run_until(until_sample)


class MockChip:
    """Its two paths are scheduled blocks, so emulated time waits for the driver."""

    def __init__(self) -> None:
        self.splitter = beamlink.awv_weight(np.ones(ELEMENTS), scheduled=True)
        self.combiner = beamlink.awv_combine(np.ones(ELEMENTS), scheduled=True)
        self.state: tuple[bool, int] | None = None
        self.clock = 0

    def push_state(self, sample: int, transmit: bool, word: int) -> None:
        self.run_until(sample)
        self.state = transmit, word

    def run_until(self, sample: int) -> None:
        if self.state and sample > self.clock:
            transmit, word = self.state
            shifts = np.array([1j ** (word >> 2 * element & 3) for element in range(ELEMENTS)])
            # awv_combine conjugates its weights, and a phase shifter does not.
            weights = (shifts if transmit else shifts.conj()) / np.sqrt(ELEMENTS)
            span = {"time": self.clock, "length": sample - self.clock, "weights": weights}
            path = self.splitter if transmit else self.combiner
            path._post(pmt.intern("command"), beamlink.to_message(span))
        self.clock = sample


class Bench(gr.top_block):
    """Station A has a digital array of 4. Station B is a transmitter, a receiver and the chip."""

    def __init__(self, packets: list[bytes], chip: MockChip, driver: ChipDriver) -> None:
        gr.top_block.__init__(self, "bench")
        array = beamlink.Array.line(ELEMENTS).constrained(phase_bits=2)
        self.channel = beamlink.Channel.from_paths(
            [0.9, 0.3], [0, 3], omega_tx=[0.2, -0.6], omega_rx=[-0.4, 0.5], tx=4, rx=ELEMENTS
        )
        self.controller = beamlink.beam_controller(4, array, "ievd", seed=1, packets=packets)
        self.weights = timed_weights(array, "b", RATE_HZ, driver)
        self.weights.attach(self, self.controller)
        self.received = blocks.message_debug()

        a_weight = beamlink.awv_weight(np.ones(4), scheduled=True)
        a_combine = beamlink.awv_combine(np.ones(4), scheduled=True)
        transmitter, receiver = self.add_direction("forward", a_weight, chip.combiner)
        self.add_direction("reverse", chip.splitter, a_combine)
        self.msg_connect(self.controller, "forward", a_weight, "command")
        self.msg_connect(self.controller, "reverse", a_combine, "command")
        self.msg_connect(self.controller, "packets", transmitter, "packets")
        self.msg_connect(transmitter, "report", self.controller, "report")
        self.msg_connect(receiver, "packets", self.received, "store")

    def add_direction(self, port: str, weight: gr.basic_block, combine: gr.basic_block) -> tuple:
        transmitter = beamlink.zp_transmitter(scheduled=True)
        air = beamlink.channel_emulator(self.channel, snr_db=5, seed=1, reverse=port == "reverse")
        receiver = beamlink.mmse_receiver(scheduled=True)
        self.connect(transmitter, weight)
        for element in range(len(weight.weights())):
            self.connect((weight, element), (air, element))
        for element in range(len(combine.weights())):
            self.connect((air, element), (combine, element))
        self.connect(combine, receiver)
        for block in (transmitter, receiver):
            self.msg_connect(self.controller, port, block, "command")
        self.msg_connect(receiver, "report", self.controller, "report")
        return transmitter, receiver

    def packets(self) -> list[bytes]:
        stored = map(self.received.get_message, range(self.received.num_messages()))
        return [beamlink.from_message(pmt.cdr(pdu)) for pdu in stored]


def main() -> int:
    packets = [f"packet {number} ".encode() * 50 for number in range(200)]
    chip = MockChip()
    bench = Bench(packets, chip, ChipDriver(chip))
    bench.run()
    if error := bench.weights.error or bench.controller.error:
        print(error, file=sys.stderr)
        return 1
    intact = sum(sent == got for sent, got in zip(packets, bench.packets(), strict=False))
    print(f"{intact} of {len(packets)} packets arrived; the chip's last word: {chip.state[1]:#06x}")
    return 0 if intact == len(packets) else 1


if __name__ == "__main__":
    sys.exit(main())
