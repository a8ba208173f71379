"""The paper's nine result figures."""

from dataclasses import replace
from pathlib import Path

from ...files.figures import figure
from ..plots import draw_curves, look
from ..results import Curve
from .evidence import ROUNDS, VARIANTS, Evidence

_NAMES = {
    "ievd": "IEVD",
    "nsenga": "Nsenga",
    "mpg": "MPG",
    "park-pan": "Park-Pan",
    "park-pan-star": "Park-Pan*",
}
# File name: the sweep, the angles, the title.
_RATE_FIGURES = {
    "pep-same-tx-even": ("pep", "same-tx-even", "One transmit angle, even receive angles"),
    "pep-same-tx-random": ("pep", "same-tx-random", "One transmit angle, random receive angles"),
    "pep-even": ("pep", "even", "Even angles at both ends"),
    "pep-random": ("pep", "random", "Random angles at both ends"),
    "bler-even": ("bler", "even", "Even angles, block 32, pad 8"),
    "bler-random": ("bler", "random", "Random angles, block 32, pad 8"),
    "pep-large-even": ("pep-large", "even", "More paths than elements, even angles"),
    "pep-large-random": ("pep-large", "random", "More paths than elements, random angles"),
}


def draw_figures(evidence: Evidence, folder: Path) -> list[Path]:
    """Each as PNG and PDF. Returns the PNG files."""
    _convergence(evidence, folder)
    for name, (sweep, angles, title) in _RATE_FIGURES.items():
        result = evidence.results[sweep]
        with figure(5.6, 3.7, folder / f"{name}.png", folder / f"{name}.pdf") as drawn:
            axes = drawn.subplots()
            curves = [_settled(curve) for curve in result.curves if curve.angles == angles]
            draw_curves(axes, result.settings.kind, curves, _NAMES)
            axes.set(title=title, xlim=(-10, 20 if sweep == "pep-large" else 26), ylim=(1e-6, 1.2))
    return [folder / f"{name}.png" for name in ("convergence", *_RATE_FIGURES)]


def _settled(curve: Curve) -> Curve:
    """Without the points of so few errors that they would only add noise to the picture."""
    points = [point for point in curve.points if point.errors is None or point.errors >= 10]
    return replace(curve, points=points or curve.points)


def _convergence(evidence: Evidence, folder: Path) -> None:
    with figure(7.6, 3.7, folder / "convergence.png", folder / "convergence.pdf") as drawn:
        whole, close = drawn.subplots(1, 2, gridspec_kw={"width_ratios": [1, 1.3]})
        for axes, rounds in ((whole, (0, *ROUNDS)), (close, ROUNDS)):
            for paths in evidence.results["convergence"].settings.paths:
                bound = evidence.curve("gain", "bound", "random", paths).points[0].value
                axes.axhline(bound, color="black", linestyle=":", linewidth=0.8, label="Bound")
                for index, (name, variant) in enumerate(VARIANTS.items()):
                    gains = [evidence.gain_db(variant, n, paths) for n in rounds]
                    axes.plot(rounds, gains, label=name, **look(index))
                if axes is close:
                    axes.annotate(
                        f"L = {paths}",
                        (ROUNDS[-1], bound),
                        xytext=(0, 5),
                        ha="right",
                        textcoords="offset points",
                    )
            axes.set(xlabel="Rounds", ylabel="Mean gain (dB)", xticks=rounds)
        whole.set_title("From random weights")
        close.set(title="Close up", ylim=(None, 18.7))
        handles, names = whole.get_legend_handles_labels()
        whole.legend(handles[:4], names[:4], loc="lower right")
