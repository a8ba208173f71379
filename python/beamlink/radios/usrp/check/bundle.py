"""One ZIP file with all that a check found, for a bug report."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

from ....common.shapes import Complexes


def write_bundle(
    file: BinaryIO,
    report: Mapping[str, Any],
    recordings: Mapping[str, Complexes],
    rate_hz: float,
    capture: Mapping[str, Any],
) -> None:
    """Each recording becomes a SigMF pair, with `capture` as the fields of its one capture."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("report.json", json.dumps(report, indent=1))
        for station, samples in recordings.items():
            whole = {
                "core:version": "1.2.0",
                "core:datatype": "cf32_le",
                "core:sample_rate": rate_hz,
                "core:num_channels": len(samples),
                "core:description": f"What station {station.upper()} received in a radio check",
            }
            captures = [{"core:sample_start": 0, **capture}]
            meta = {"global": whole, "captures": captures, "annotations": []}
            bundle.writestr(f"{station}.sigmf-meta", json.dumps(meta, indent=1))
            bundle.writestr(f"{station}.sigmf-data", samples.T.astype("<c8").tobytes())
