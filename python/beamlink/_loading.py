"""Imported first, so that a Python that cannot load the native module is told why."""

import importlib
import importlib.util
import sys

_DOCTOR = "`beamlink doctor` gives the command that mends it"


def _load() -> None:
    if importlib.util.find_spec("gnuradio.gr") is None:
        advice = "Use the Python that GNU Radio was installed for"
        if sys.prefix != sys.base_prefix:
            advice = "Make the venv from GNU Radio's own Python, with --system-site-packages"
        raise ImportError(
            f"{sys.executable} has no GNU Radio, which pip cannot supply. {advice}; {_DOCTOR}"
        )
    for name, title in (("gnuradio.gr", "GNU Radio"), ("._native", "gr-beamlink's native module")):
        try:
            importlib.import_module(name, __package__)
        except ImportError as error:
            raise ImportError(f"{title} does not load ({error}); {_DOCTOR}") from error


_load()
