"""beamlink doctor"""

from ..doctor.command import add_arguments, run

__all__ = ["add_arguments", "run"]
