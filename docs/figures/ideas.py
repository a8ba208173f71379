"""Makes the pictures of ideas.md: scripts/with-build python3 docs/figures/ideas.py"""

from pathlib import Path

import numpy as np
from gnuradio import beamlink
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from PIL import Image

HERE = Path(__file__).resolve().parent
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
ANGLES_DEG = np.linspace(-90, 90, 721)
FLOOR_DB = -15
ARRIVALS_DEG, DEPARTURES_DEG = (-40, 5, 38), (25, -35, -5)


def db(power: ArrayLike) -> NDArray[np.float64]:
    return 10 * np.log10(np.maximum(power, 1e-9))


def three_paths(gains: ArrayLike) -> beamlink.Channel:
    leave, arrive = np.sin(np.radians([DEPARTURES_DEG, ARRIVALS_DEG]))
    return beamlink.Channel.from_paths(gains, None, -leave, arrive, tx=8, rx=8)


def draw_beam(axes: Axes, weights: NDArray[np.complex128], label: str, colour: str) -> None:
    """The gain of a line's receive weights toward each angle."""
    line = beamlink.Array.line(len(weights))
    responses = line.response(line.toward(np.sin(np.radians(ANGLES_DEG))))
    axes.plot(ANGLES_DEG, db(abs(responses @ weights.conj()) ** 2), color=colour, label=label)
    axes.set(xlabel="Angle from broadside (°)", ylabel="Array gain (dB)", xticks=range(-90, 91, 30))
    axes.set(xlim=(-90, 90), ylim=(FLOOR_DB, 15))


def draw_paths(axes: Axes) -> None:
    axes.vlines(ARRIVALS_DEG, FLOOR_DB, 10, color="black", linestyle=":", label="Paths")


def array_gain(figure: Figure) -> None:
    axes = figure.subplots()
    for elements, colour in ((1, GREY), (4, GREEN), (16, BLUE)):
        weights = beamlink.Steering(beamlink.Array.line(elements)).rx_weights(20)
        draw_beam(axes, weights, f"{elements} element{'s' * (elements > 1)}", colour)
    axes.set_title("Lines of elements, steered to 20°")
    axes.legend(loc="upper left", ncols=2)


def training(figure: Figure) -> None:
    beams, gains = figure.subplots(1, 2, width_ratios=(3, 2))
    channel = three_paths(np.sqrt([0.6, 0.25, 0.15]))
    paths = channel.at(0)
    for method, label, colour in (("random", "Random", GREY), ("ievd", "IEVD", BLUE)):
        draw_beam(beams, beamlink.find_beams(channel, method, seed=1).rx, label, colour)
    draw_paths(beams)
    beams.set_title("The receive beam")
    beams.legend(loc="upper center", ncols=3)

    choices = [("random", {})] + [("ievd", {"rounds": rounds}) for rounds in (1, 2, 3)]
    for seed in range(8):
        found = [beamlink.find_beams(channel, name, seed, **options) for name, options in choices]
        gains.plot(db([paths.gain(*pair) for pair in found]), "o-", color=BLUE, alpha=0.5)
    gains.axhline(db(paths.bound()), color="black", linestyle="--", label="Bound")
    gains.set(xlabel="Rounds of IEVD", ylabel="Gain of both ends (dB)", title="Eight random starts")
    gains.set_xticks(range(4), ["Random", "1", "2", "3"])
    gains.legend(loc="lower right")


def fading(figure: Figure) -> None:
    beams, chances = figure.subplots(1, 2, width_ratios=(3, 2))
    draws = np.random.default_rng(0).standard_normal((10_000, 3, 2)) @ [1, 1j] / np.sqrt(6)
    faded = [three_paths(gains).at(0) for gains in draws]
    for method, colour in (("ievd", BLUE), ("mpg", ORANGE)):
        held = beamlink.find_beams(three_paths(np.sqrt([1 / 3] * 3)), method, seed=1)
        draw_beam(beams, held.rx, method.upper(), colour)
        levels_db = np.sort(db([paths.gain(*held) for paths in faded]))
        chances.semilogy(levels_db, np.arange(1, len(faded) + 1) / len(faded), color=colour)
    draw_paths(beams)
    beams.set_title("The receive beam")
    beams.legend(loc="upper center", ncols=3)
    chances.set(xlabel="Gain of both ends (dB)", ylabel="Chance of less gain", ylim=(1e-3, 1))
    chances.set(xlim=(-20, 22), title="Fixed beams, fading paths")


for draw in (array_gain, training, fading):
    picture = Figure(figsize=(8, 3.1), layout="constrained")
    draw(picture)
    for each in picture.axes:
        each.grid(alpha=0.3)
    path = HERE / f"ideas-{draw.__name__.replace('_', '-')}.png"
    picture.savefig(path, dpi=110)
    Image.open(path).convert("RGB").quantize(64, Image.FASTOCTREE).save(path, optimize=True)
