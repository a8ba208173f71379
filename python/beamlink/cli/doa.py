"""beamlink doa"""

import argparse
import re
from dataclasses import dataclass, replace
from typing import Any

from .. import _native
from ..arrays import Array, ArraySettings
from ..common.errors import InputError, SettingError
from ..config.settings import Settings, option, walk
from ..directions import DirectionFinder, Directions, FinderSettings, ReceiveCalibration
from ..directions.plot import plot_directions
from ..files import check_output
from ..files.figures import check_plot_name
from ..recordings.covariance import read_covariance
from .help import Overview
from .options import add_plot, add_settings, apply_settings, given, warn_of_ignored
from .output import show
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Find the directions of arrival (DoA) of the signals in a recording of an array. Angles "
    "count from the array's boresight.",
    "--array --spacing --radius --sources --method --calibration --plot --json",
    {
        "Find all the sources with a line of eight elements.": "doa capture --array 8",
        "Find two sources by MVDR, and plot the spatial spectrum.": (
            "doa capture --array 8 --sources 2 --method mvdr --plot"
        ),
        "Use a circular array with a radius of 0.6 wavelengths.": (
            "doa capture --array 8 --radius 0.6"
        ),
    },
)
# Its chains are digital, and its angles are its own.
_LEFT_OUT = ("elements", "bearing", "downtilt", "slant", "weights.", "codebook", "spare", "rf_")


@dataclass(frozen=True)
class _Reading(Settings):
    start_sample: int = option(0, "Skip this many samples of each channel.", flag="start", least=0)
    samples: int | None = option(None, "Use only this many samples. Default: all.", least=1)
    radius: float | None = option(
        None,
        "Arrange the elements in a horizontal circle of this radius, in wavelengths.",
        metavar="WAVELENGTHS",
        least=1e-3,
        most=1e3,
    )
    calibration_file: str | None = option(
        None,
        "Correct the RF chains with this calibration file first.",
        metavar="FILE",
        flag="calibration",
    )
    saved_file: str | None = option(
        None,
        "Calibrate the RF chains from this recording of one source, and save the result here.",
        metavar="FILE",
        flag="save-calibration",
    )
    source_deg: tuple[float, ...] = option(
        (),
        "Give the calibration source's azimuth, or azimuth,zenith, in degrees. Default: it is "
        "cabled equally to all chains.",
        flag="source-at",
        unit="deg",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.source_deg) > 2 or (self.source_deg and not self.saved_file):
            raise SettingError(
                "source_deg",
                "places a calibration source; give one or two angles, and --save-calibration",
            )
        if self.calibration_file and self.saved_file:
            raise SettingError(
                "saved_file",
                "cannot go with --calibration; save the file first, and use it in a second run",
            )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Read this SigMF recording, which has a channel for each element."
    parser.add_argument("recording", metavar="RECORDING", help=text)
    text = (
        "Describe the array: 8 is a line of eight elements, 4x4 a panel; or give a file. "
        "Default: a line of all the channels."
    )
    parser.add_argument("--array", metavar="ARRAY", help=text)
    add_plot(parser, "doa.png", "the spatial spectrum")
    add_own_settings(parser, FinderSettings)
    add_own_settings(parser, _Reading)
    left_out = {key for key, _, _ in walk(ArraySettings) if key.startswith(_LEFT_OUT)} - {
        "weights.dead"
    }
    add_settings(parser, ArraySettings, left_out)


def run(arguments: argparse.Namespace) -> None:
    search = read_own_settings(arguments, FinderSettings)
    reading = read_own_settings(arguments, _Reading)
    if reading.saved_file:
        check_output(reading.saved_file)
        if search != FinderSettings() or arguments.plot:
            raise InputError(
                "--save-calibration finds no direction, so it takes no option of the search; "
                "leave out --plot, --method, --sources, --smoothing, --azimuth and --zenith"
            )
    if arguments.plot:
        check_plot_name(arguments.plot)
    covariance, samples = read_covariance(
        arguments.recording, reading.start_sample, reading.samples
    )
    array, notes = _array(arguments, reading, len(covariance))
    report = {"version": _native.version, "elements": array.size, "samples": samples}
    if reading.saved_file:
        made = ReceiveCalibration.measure(covariance, samples, array, *reading.source_deg)
        made.save(reading.saved_file)
        text = (
            f"Saved      {reading.saved_file}, with {made.error_deg:.2g}° RMS of error from noise"
        )
        show(arguments.json, {**report, "error_deg": made.error_deg}, text)
        return
    if reading.calibration_file:
        covariance = ReceiveCalibration.load(reading.calibration_file).corrected(covariance)
    found = DirectionFinder(array, **vars(search)).find(covariance, samples)
    found = replace(found, notes=(*notes, *found.notes))
    if arguments.plot:
        plot_directions(found, search.method, arguments.plot)
    show(arguments.json, {**report, "method": search.method, **_facts(found)}, _summary(found))


def _array(
    arguments: argparse.Namespace, reading: _Reading, channels: int
) -> tuple[Array, list[str]]:
    if arguments.array and given(arguments, "positions"):
        raise InputError("--array cannot go with --positions, as both place the elements; give one")
    try:
        settings = apply_settings(ArraySettings(arguments.array or str(channels)), arguments)
        array = settings.build()
    except InputError as error:
        raise InputError(_own_flags(str(error))) from None
    notes = [*array.notes, *warn_of_ignored(arguments, (settings, None))]
    if reading.radius:
        if not settings.elements.isdecimal() or settings.positions or given(arguments, "spacing"):
            raise InputError(
                "--radius places the elements on a circle; give --array a count, "
                "and leave out --spacing and --positions"
            )
        array = replace(
            array, positions=Array.circle(array.size, reading.radius).positions, grid=None
        )
    elif not (arguments.array or settings.positions):
        notes.append(
            f"with no --array, the array is taken to be a {array}, {settings.spacing[0]:g} wavelengths apart"
        )
    return array, [_own_flags(note) for note in notes]


def _own_flags(text: str) -> str:
    """Here an array belongs to neither end."""
    return re.sub(r"^elements\b", "--array", re.sub(r"--tx-(\w+) or --rx-\1", r"--\1", text))


def _facts(found: Directions) -> dict[str, Any]:
    return {
        "directions": [direction._asdict() for direction in found.directions],
        "estimated_sources": found.estimated_sources,
        "noise_db": found.noise_db,
        "eigenvalues_db": found.eigenvalues_db.tolist(),
        "ambiguity": found.ambiguity or None,
        "notes": found.notes,
    }


def _summary(found: Directions) -> str:
    def named(azimuth_deg: float, zenith_deg: float) -> str:
        is_level = len(found.zeniths_deg) == 1 and abs(zenith_deg - 90) < 0.01
        return f"azimuth {azimuth_deg:.2f}°" + f", zenith {zenith_deg:.2f}°" * (not is_level)

    lines = [
        f"Sources    {found.estimated_sources} estimated, over noise at {found.noise_db:.1f} dB"
    ]
    for each in found.directions:
        aliases = "".join(f"; or {named(*angles)}" for angles in each.aliases_deg)
        lines.append(f"Direction  {named(*each[:2])}, at {each.power_db:.1f} dB{aliases}")
    lines += [f"Ambiguous  {found.ambiguity}"] * bool(found.ambiguity)
    return "\n".join([*lines, *(f"Note       {note}" for note in found.notes)])
