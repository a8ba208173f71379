from pathlib import Path

import pytest
from gnuradio import beamlink
from harness import lacking


@pytest.fixture(scope="session")
def shared_data():
    """The public test data, which is not part of the project."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        lacking(f"no public test data in {path}")
    return path


@pytest.fixture(params=beamlink.vector_forms())
def vector_form(request):
    before = beamlink.vector_form()
    beamlink.set_vector_form(request.param)
    yield request.param
    beamlink.set_vector_form(before)
