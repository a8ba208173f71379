"""The paper's channel model: L Rayleigh paths of equal mean power, one on each tap."""

import numpy as np

from ..arrays import Array
from ..common.errors import InputError
from ..common.shapes import Reals, complex_normal
from ..config.settings import suggestion
from .channel import MAX_PATHS, Channel, Fading

ANGLES: tuple[str, ...] = ("random", "even", "same-tx-random", "same-tx-even")


def draw_angles(
    angles: str, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Reals, Reals]:
    """Ω at the transmitter and at the receiver. The last axis of `shape` is the paths."""
    if angles not in ANGLES:
        raise InputError(f"angles cannot be {angles!r}" + suggestion(angles, ANGLES))
    if angles.endswith("even"):
        omega_tx = omega_rx = np.broadcast_to(-1 + 2 * np.arange(shape[-1]) / shape[-1], shape)
    else:
        omega_tx, omega_rx = rng.uniform(-1, 1, (2, *shape))
    if angles.startswith("same-tx"):
        omega_tx = np.broadcast_to(omega_tx[..., :1], shape)
    return omega_tx, omega_rx


def paper_channel(
    paths: int = 4,
    tx: Array | int = 8,
    rx: Array | int = 8,
    angles: str = "random",
    seed: int = 0,
    fading: Fading = Fading(),
) -> Channel:
    """Draws a random channel from the paper's model: Rayleigh paths, one on each tap.

    The angles are drawn once. So are the gains, unless `fading` makes them vary over time.
    """
    if not 1 <= paths <= MAX_PATHS:
        raise InputError(f"a channel has 1 to {MAX_PATHS} paths, not {paths}")
    rng = np.random.default_rng(seed)
    omega_tx, omega_rx = draw_angles(angles, (paths,), rng)
    gains = (np.ones(paths) if fading else complex_normal(rng, (paths,))) / np.sqrt(paths)
    return Channel.from_paths(gains, None, omega_tx, omega_rx, tx, rx).with_fading(fading)
