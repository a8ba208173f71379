"""The spatial spectrum as a picture."""

import numpy as np

from ..files import FilePath
from ..files.figures import COLOURS, figure
from .finder import Directions

_RANGE_DB = 60


def plot_directions(found: Directions, method: str, path: FilePath) -> None:
    axes_deg = (found.azimuths_deg, found.zeniths_deg)
    labels = ("Azimuth from the boresight (°)", "Zenith (°)")
    spectrum, first = np.maximum(found.spectrum_db, -_RANGE_DB), found.azimuths_deg[0]
    marks = np.reshape([each[:2] for each in found.directions], (-1, 2))
    marks[:, 0] = first + (marks[:, 0] - first) % 360
    aliases = np.reshape(
        [alias for each in found.directions for alias in each.aliases_deg], (-1, 2)
    )
    aliases[:, 0] = first + (aliases[:, 0] - first) % 360
    name = f"{'Bartlett' if method in ('bartlett', 'ml') else method.upper()} spectrum (dB)"
    with figure(6.4, 3.6, path) as drawn:
        plot = drawn.subplots()
        if 1 in spectrum.shape:
            along = int(len(found.azimuths_deg) == 1)
            plot.plot(axes_deg[along], spectrum.ravel(), color=COLOURS[0])
            for angle in marks[:, along]:
                plot.axvline(angle, color=COLOURS[1], linestyle=":")
            levels = np.interp(aliases[:, along], axes_deg[along], spectrum.ravel())
            plot.plot(aliases[:, along], levels, "x", color=COLOURS[-1], markersize=8)
            plot.set(xlabel=labels[along], ylabel=name, xlim=axes_deg[along][[0, -1]])
        else:
            plot.grid(False)
            known = np.ma.masked_where(found.spectrum_db <= -120, spectrum)
            drawn.colorbar(plot.pcolormesh(*axes_deg, known, shading="nearest"), label=name)
            plot.plot(*marks.T, "o", color=COLOURS[1], fillstyle="none", markersize=12)
            plot.plot(*aliases.T, "x", color="white", markersize=8, scalex=False, scaley=False)
            plot.set(xlabel=labels[0], ylabel=labels[1])
            plot.invert_yaxis()
        listed = ", ".join(f"{angle:.1f}°" for angle in marks[:, int(len(axes_deg[0]) == 1)])
        plot.set_title(f"Directions: {listed or 'none'}")
