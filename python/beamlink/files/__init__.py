"""The one place where files are read and written."""

from ..common.limits import MAX_FILE_BYTES
from .growing import GrowingFile
from .guard import FilePath, guarded, release_input
from .reading import open_input, read_bytes
from .text import read_text
from .writing import (
    Discard,
    check_output,
    name_for_user,
    together,
    whole_file,
    whole_files,
    write_text,
)

__all__ = [
    "MAX_FILE_BYTES",
    "Discard",
    "FilePath",
    "GrowingFile",
    "check_output",
    "guarded",
    "name_for_user",
    "open_input",
    "read_bytes",
    "read_text",
    "release_input",
    "together",
    "whole_file",
    "whole_files",
    "write_text",
]
