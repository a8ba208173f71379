"""A picture of one step's rays."""

import numpy as np

from ..arrays.geometry import angles_deg
from ..common.errors import InputError
from ..files import FilePath
from ..files.figures import COLOURS, as_text, figure
from .rays import Trace
from .sounding import Sounding

_RANGE_DB = 50


def plot_rays(trace: Trace, step: int, path: FilePath) -> None:
    """Delays, and the angles at both ends, of the rays within 50 dB of the strongest."""
    rays = trace.step(step)
    if not len(rays):
        raise InputError(f"step {step} of {trace.name} has no rays to draw")
    shown = rays[rays.powers > rays.powers.max() * 10 ** (-_RANGE_DB / 10)]
    gains_db = 10 * np.log10(shown.powers)
    floor, order = gains_db.max() - _RANGE_DB, np.argsort(gains_db)
    is_measured = isinstance(trace, Sounding)
    with figure(9, 3.5 if is_measured else 6, path) as drawn:
        drawn.suptitle(
            as_text(
                f"{trace.name[-70:]}, step {step}: {len(shown)} of {len(rays)} {'taps' if is_measured else 'rays'}"
            )
        )
        axes = drawn.subplot_mosaic(
            [["delays", "delays"], ["Departures", "Arrivals"]][: 2 - is_measured]
        )
        axes["delays"].vlines(
            1e9 * shown.delays_s, floor, gains_db, color=COLOURS[0], linewidth=0.7
        )
        axes["delays"].plot(1e9 * shown.delays_s, gains_db, ".", color=COLOURS[0])
        axes["delays"].set(
            xlabel="Delay (ns)", ylabel="Gain (dB)", ylim=(floor, floor + _RANGE_DB + 3)
        )
        if is_measured:
            return
        for title, outward in (("Departures", shown.departures), ("Arrivals", shown.arrivals)):
            zenith, azimuth = angles_deg(outward[order])
            sizes = 6 + 90 * ((gains_db[order] - floor) / _RANGE_DB) ** 3
            dots = axes[title].scatter(
                azimuth, zenith, sizes, gains_db[order], vmin=floor, cmap="viridis_r", clip_on=False
            )
            axes[title].set(
                title=title,
                xlabel="Azimuth (°)",
                ylabel="Zenith angle (°)",
                xlim=(-180, 180),
                ylim=(180, 0),
            )
            axes[title].set(xticks=range(-180, 181, 60), yticks=range(0, 181, 30))
        drawn.colorbar(dots, ax=[axes["Departures"], axes["Arrivals"]], label="Gain (dB)")
