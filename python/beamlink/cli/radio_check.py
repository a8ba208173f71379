"""beamlink doctor --radio-check"""

import argparse
import contextlib
import json
import platform
from dataclasses import asdict, replace
from datetime import datetime, timezone

from gnuradio import gr

from .. import _native
from ..common.errors import InputError, RunError
from ..common.escaping import printable
from ..files import whole_file
from ..radios.usrp.check.bundle import write_bundle
from ..radios.usrp.check.checks import Checks, Result
from ..radios.usrp.port import UsrpPort
from ..radios.usrp.radio import open_ports
from ..radios.usrp.stock import load_uhd
from ..scenarios.plan import make_plan
from .link import read_scenario
from .options import given, warn_of_one_stream


def run(arguments: argparse.Namespace) -> None:
    scenario = read_scenario(arguments)
    if scenario.radio != "usrp" and given(arguments, "radio"):
        raise InputError(
            f"--radio-check is for USRPs, and not for --radio {scenario.radio}; use --radio usrp"
        )
    if scenario.users:
        raise InputError(
            "--radio-check is for two devices; leave out --users, and give one user's as --usrp-b"
        )
    warn_of_one_stream(scenario, "--radio-check")
    usrp = replace(scenario.usrp, fixed_gain=True)
    plan = make_plan(replace(scenario, radio="usrp", usrp=usrp))
    elements = {"a": plan.channel.nt, "b": plan.channel.nr}
    # On a host with one device, all that needs no path is checked.
    elements = {
        n: count for n, count in elements.items() if getattr(usrp, f"device_{n}")
    } or elements
    latency_s = plan.latency_samples / scenario.channel.rate_hz
    checks = Checks(usrp, plan.device_rate_hz, latency_s, dict(zip("ab", plan.arrays, strict=True)))

    def opened() -> dict[str, UsrpPort]:
        ports = open_ports(plan, elements)
        for port in ports.values():
            port.take_beamformer(plan)
        return ports

    now = datetime.now(timezone.utc)
    path = arguments.bundle or f"radio-check-{now:%Y%m%d-%H%M%S}.zip"
    results = {}
    with (
        whole_file(path) as file,
        contextlib.closing(checks.run(opened)) as steps,
    ):
        for key, result in steps:
            results[key] = result
            if not arguments.json:
                print(_rows(key, result), flush=True)
        faults = [cause for r in results.values() if r.status == "fault" for cause in r.causes]
        versions = {"gnuradio": gr.version(), "uhd": load_uhd().get_version_string()}
        report = {
            "version": _native.version,
            "ok": not faults,
            "checks": {key: asdict(result) for key, result in results.items()},
            "bundle": path,
            "host": versions | {"system": platform.platform()},
            "elements": elements,
            "symbol_rate_hz": scenario.channel.rate_hz,
            "usrp": asdict(scenario.usrp),
        }
        capture = {"core:frequency": usrp.on_air_hz, "core:datetime": f"{now:%Y-%m-%dT%H:%M:%SZ}"}
        write_bundle(file, report, checks.recordings, plan.device_rate_hz, capture)
    print(json.dumps(report) if arguments.json else f"{'Bundle':<12}{printable(path)}", flush=True)
    if faults:
        raise RunError(faults[0])


def _rows(key: str, result: Result) -> str:
    title = "CFO" if key == "cfo" else key.title()
    status = result.status.upper() if result.causes else result.status
    texts = (printable(text, one_line=True) for text in result.lines + result.causes)
    return f"{title:<12}{status:<9}" + f"\n{'':21}".join(texts)
