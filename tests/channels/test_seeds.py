"""One seed gives one channel on every platform. NumPy does not promise to keep its streams.

The samples are those of Debian 12: GCC 12, Highway 1.0 and NumPy 1.24.
"""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import through


def emulator(name):
    fading = beamlink.Fading(doppler=1e-3, seed=3)
    channel = {
        "paper": lambda: beamlink.paper_channel(seed=1),
        "fading": lambda: beamlink.paper_channel(seed=2, fading=fading),
        "cdl": lambda: beamlink.trace_channel(beamlink.cdl_trace("A", seed=4)),
        "noise": lambda: beamlink.paper_channel(seed=1),
    }[name]()
    return beamlink.channel_emulator(channel, snr_db=0 if name == "noise" else None, seed=5)


def samples(name):
    """A few of what a chirp from each element gives."""
    chirps = np.exp(1j * np.outer(np.arange(1, 9), np.arange(600) ** 2) / 700)
    return through(emulator(name), chirps)[[0, 3, 7], [200, 400, 599]]


EXPECTED = {
    "paper": [-0.61184 + 0.30712j, 0.02385 - 0.04150j, -0.18773 - 0.13263j],
    "fading": [0.59638 - 0.67595j, -0.05026 - 0.26926j, 0.92038 + 0.04864j],
    "cdl": [-1.00029 - 0.23462j, -1.48132 - 1.51103j, -1.46209 - 0.40359j],
    "noise": [-0.07302 - 0.93567j, 0.58270 + 0.47832j, -0.11525 - 1.30207j],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_seed_gives_the_samples_that_it_gave_on_debian_12(name, vector_form):
    np.testing.assert_allclose(samples(name), EXPECTED[name], atol=1e-4)
