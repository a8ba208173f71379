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
from .options import add_plot, add_settings, apply_settings, given, warn_of_ignored
from .output import show
from .own_settings import add_own_settings, read_own_settings

# Its chains are digital, and its angles are its own.
_LEFT_OUT = ("elements", "bearing", "downtilt", "slant", "weights.", "codebook", "spare", "rf_")


@dataclass(frozen=True)
class _Reading(Settings):
    start_sample: int = option(0, "skip this many samples of each channel", flag="start", least=0)
    samples: int | None = option(None, "use only this many; by default all", least=1)
    radius: float | None = option(
        None,
        "make the count of --array a level circle of this radius, in wavelengths",
        least=1e-3,
        most=1e3,
    )
    calibration_file: str | None = option(
        None, "correct the chains with this file first", flag="calibration"
    )
    saved_file: str | None = option(
        None,
        "the recording is of a calibration source: measure the chains, and write this file",
        flag="save-calibration",
    )
    source_deg: tuple[float, ...] = option(
        (),
        "that source's AZIMUTH or AZIMUTH,ZENITH; by default it is wired to all chains alike",
        flag="source-at",
        unit="deg",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.source_deg) > 2 or (self.source_deg and not self.saved_file):
            raise SettingError("source_deg", "takes one angle or two, and needs --save-calibration")
        if self.calibration_file and self.saved_file:
            raise SettingError("saved_file", "cannot go with --calibration")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "SigMF with a channel for each element: its stem, either of its files, or an archive"
    parser.add_argument("recording", metavar="RECORDING", help=text)
    text = (
        "a count for a line, ROWSxCOLUMNS for a panel, or a file; by default a line of all channels"
    )
    parser.add_argument("--array", metavar="ARRAY", help=text)
    add_plot(parser, "doa.png", "the spatial spectrum")
    add_own_settings(parser, FinderSettings, "the search")
    add_own_settings(parser, _Reading, "the recording")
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
                "--save-calibration finds no direction, so it takes no option of the search"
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
        raise InputError("--array cannot go with --positions")
    try:
        settings = apply_settings(ArraySettings(arguments.array or str(channels)), arguments)
        array = settings.build()
    except InputError as error:
        raise InputError(_own_flags(str(error))) from None
    notes = [*array.notes, *warn_of_ignored(arguments, (settings, None))]
    if reading.radius:
        if not settings.elements.isdecimal() or settings.positions or given(arguments, "spacing"):
            raise InputError("--radius needs a count in --array, and no --spacing or --positions")
        array = replace(
            array, positions=Array.circle(array.size, reading.radius).positions, grid=None
        )
    elif not (arguments.array or settings.positions):
        notes.append(
            f"with no --array, it is taken for a {array}, {settings.spacing[0]:g} wavelengths apart"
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
