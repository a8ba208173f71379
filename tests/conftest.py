import os
import signal
from pathlib import Path

import pytest
from gnuradio import beamlink
from harness import lacking

# A shell's background job starts with Ctrl-C ignored, and would pass that on to what the tests run.
signal.signal(signal.SIGINT, signal.default_int_handler)


class PublicData(type(Path())):
    """A test that asks for a file that is not there is skipped, so that a part of the data serves."""

    def __truediv__(self, name):
        if not (path := Path(self, name)).exists():
            lacking(f"no {path}; docs/testing.md says where it comes from")
        return path


@pytest.fixture(scope="session")
def shared_data():
    """The public test data, which is not part of the project."""
    usual = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("BEAMLINK_TEST_DATA") or usual).resolve()
    if not path.is_dir():
        lacking(f"no public test data in {path}; docs/testing.md says where it comes from")
    return PublicData(path)


@pytest.fixture(params=beamlink.vector_forms())
def vector_form(request):
    before = beamlink.vector_form()
    beamlink.set_vector_form(request.param)
    yield request.param
    beamlink.set_vector_form(before)
