"""beamlink doctor. It has a main() of its own, as that of cli/ needs the native module."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NoReturn

from ..common.errors import InputError, RunError
from ..common.escaping import printable
from . import core_checks, optional_checks, path_checks
from .finding import Finding
from .patient import Patient

# The key in the JSON, the title in the table, and the check. Causes come before their effects.
CHECKS = [
    ("interpreter", "Interpreter", core_checks.interpreter),
    ("gnuradio", "GNU Radio", core_checks.gnuradio),
    ("numpy", "NumPy", core_checks.numpy),
    ("libraries", "Libraries", core_checks.libraries),
    ("pybind11", "pybind11", core_checks.pybind11),
    ("module", "Module", core_checks.module),
    ("vector_form", "SIMD target", core_checks.vector_form),
    ("python_path", "Python path", path_checks.python_path),
    ("grc", "GRC", path_checks.grc),
    ("examples", "Examples", path_checks.examples),
    ("uhd", "UHD", optional_checks.uhd),
    ("host", "Host", optional_checks.host),
    ("radios", "Radios", optional_checks.radios),
    ("qt", "Qt", optional_checks.qt),
    ("sigmf", "sigmf", optional_checks.sigmf),
    ("speed", "Speed", optional_checks.speed),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--find-radios",
        nargs="?",
        const="",
        metavar="ARGS",
        help="Also search for USRPs, which broadcasts on the network. Device arguments, such as "
        "type=b200, narrow the search.",
    )
    parser.add_argument(
        "--radio-check",
        action="store_true",
        help="Transmit a test signal to check the USRPs, their cables and this computer.",
    )
    parser.add_argument("--quick", action="store_true", help="Skip the speed test.")


def run(arguments: argparse.Namespace) -> None:
    patient = Patient(Path(__file__).resolve().parents[1], arguments.find_radios)
    findings: dict[str, Finding] = {}
    for key, _, check in CHECKS:
        if key == "speed" and arguments.quick:
            findings[key] = Finding("skipped", "--quick leaves it out")
        elif key == "speed" and any(finding.status == "fault" for finding in findings.values()):
            findings[key] = Finding("skipped", "fix the faults above first")
        else:
            findings[key] = check(patient)
    faults = [title for key, title, _ in CHECKS if findings[key].status == "fault"]
    if arguments.json:
        report = {
            "version": patient["load gnuradio.beamlink"].get("version"),
            "ok": not faults,
            "checks": {key: asdict(finding) for key, finding in findings.items()},
        }
        print(json.dumps(report), flush=True)
    else:
        print("\n".join(_table(findings)), flush=True)
    if faults:
        raise RunError(
            f"these checks failed: {', '.join(faults)}. Fix the first, then run the doctor again"
        )


def _table(findings: dict[str, Finding]) -> list[str]:
    lines, given = [], set()
    for key, title, _ in CHECKS:
        finding = findings[key]
        status = finding.status.upper() if finding.mend else finding.status
        lines.append(f"{title:<13}{status:<9}{finding.detail}")
        if finding.mend:
            mend = "the same command as above" if finding.mend in given else finding.mend
            lines.append(f"{'':<13}{'run':<9}{mend}")
            given.add(finding.mend)
    return [printable(line, one_line=True) for line in lines]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str]) -> int:
    summary = "Check the installation, and print the command that fixes each problem."
    parser = _Parser(prog="beamlink doctor", description=summary, allow_abbrev=False)
    add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the report as one JSON object.")
    try:
        run(parser.parse_args(argv))
    except (InputError, RunError, KeyboardInterrupt, OSError) as error:
        print(f"beamlink: {printable(str(error) or 'interrupted', one_line=True)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
