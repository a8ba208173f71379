"""Tests of your own, on an emulated link.

scripts/with-build python3 -m pytest examples/test_with_a_link.py
"""

import numpy as np
import pytest
from gnuradio import blocks, gr

pytest_plugins = ["gnuradio.beamlink.testing"]

MESSAGE = np.random.default_rng(1).bytes(20_000)


class limiter(gr.sync_block):
    """The block under test: an amplifier that saturates."""

    def __init__(self, level):
        gr.sync_block.__init__(self, "limiter", [np.complex64], [np.complex64])
        self.level = level

    def work(self, input_items, output_items):
        x = input_items[0]
        output_items[0][:] = x * self.level / np.maximum(np.abs(x), self.level)
        return len(x)


@pytest.mark.parametrize("method", ["ievd", "mpg"])
def test_a_message_crosses(emulated_link, method):
    received, report = emulated_link(MESSAGE, snr_db=15, method=method, tx=4, rx=4)
    assert received == MESSAGE
    assert report.bytes_delivered == len(MESSAGE)


def test_qpsk_survives_my_limiter_and_64qam_does_not(emulated_link):
    def through_limiter(modulation):
        return emulated_link(
            MESSAGE,
            snr_db=30,
            frame={"modulation": modulation},
            schedule={"patience": 2},
            after_transmitter=[limiter(0.5)],
        )

    assert through_limiter("qpsk").data == MESSAGE
    received, report = through_limiter("64qam")
    assert received is None
    assert "gave up" in report.error


def test_a_probe_sees_the_combined_stream(emulated_link):
    probe = blocks.vector_sink_c()
    _, report = emulated_link(MESSAGE, prepare=lambda link: link.connect(link.b.combine, probe))
    assert len(probe.data()) > report.bytes_delivered > 0
