"""Your own method, in a sweep and in the live link, with no change to the module.

scripts/run sweep pep --method ievd,examples/my_method.py:strongest_path
scripts/run link --method examples/my_method.py:strongest_path
"""

import numpy as np
from gnuradio import beamlink


def strongest_path(
    paths: beamlink.Paths, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points both arrays at the path that is strongest now. The weights need no scaling."""
    best = np.argmax(np.abs(paths.gains))
    return paths.tx[best], paths.rx[best]
