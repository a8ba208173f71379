"""What all plots share. Matplotlib is imported only when one is drawn, and opens no window."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from . import FilePath, check_output, together, whole_file

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
# Paths have the second colour.
STREAM_COLOURS = (COLOURS[0], *COLOURS[2:5])

_FORMATS = ("png", "pdf", "svg")
_ROLE = "plot"
_STYLE = {
    # A user's matplotlibrc may ask for TeX, which would read names as commands.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
}


def check_plot_name(path: FilePath) -> str:
    """The format that a name asks for. Call it before long work too."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"the plot's name {path} must end in .png, .pdf or .svg")
    check_output(path, _ROLE)
    return kind


@contextlib.contextmanager
def figure(width_in: float, height_in: float, *paths: FilePath) -> Iterator[Any]:
    """A Figure that is saved under each name when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    kinds = [check_plot_name(path) for path in paths]
    with matplotlib.rc_context(_STYLE):
        drawn = Figure(figsize=(width_in, height_in), layout="constrained")
        yield drawn
        with together(), warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes, which is plain enough.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            for path, kind in zip(paths, kinds, strict=True):
                with whole_file(path, _ROLE) as file:
                    drawn.savefig(file, format=kind, dpi=200)


def as_text(text: str) -> str:
    """A user's words, which Matplotlib must neither read as maths nor hide from a legend."""
    shown = "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def si_unit(size: float, unit: str, prefixes: str) -> tuple[str, float]:
    """The largest of the prefixed units that `size` reaches, and its scale. A space is no prefix."""
    scales = {prefix: 10.0 ** (9 - 3 * "GMk mµ".index(prefix)) for prefix in prefixes}
    prefix = next((prefix for prefix in prefixes if size >= scales[prefix]), prefixes[-1])
    return prefix.strip() + unit, scales[prefix]
