"""The checks of what only some commands need."""

import os
import shutil
import sys

from ..common import host_limits
from ..common.compat import too_old_for_usrps
from .asking import ask
from .core_checks import NEEDS_GNURADIO, NEEDS_NUMPY, major_minor, numpy
from .finding import Finding
from .installation import pip_install, quote
from .packages import conda, conda_record, install
from .patient import QT, Patient

_SIGMF = "1.14"
# Enough for 0.2 s of two channels at 8 MS/s on USB, and what UHD itself asks of a 10 GbE socket.
_USBFS_MB, _RMEM_BYTES = 64, 25_000_000
_CONDA_INSTEAD = "conda env create --file environment.yml  # in gr-beamlink's source folder"


def uhd(patient: Patient) -> Finding:
    if not patient.has_gnuradio:
        return NEEDS_GNURADIO
    answer = patient["uhd"]
    if "error" in answer:
        detail = f"USRPs need gnuradio.uhd: {answer['error']}"
        return Finding("warning", detail, install("gnuradio-uhd", again=True))
    if refusal := too_old_for_usrps(patient["radio"]["version"]):
        return Finding("warning", refusal, _CONDA_INSTEAD)
    for part, lack in (
        ("_usrp_control*", "cannot drive USRPs"),
        ("uhd_modules/*.so", "has no software USRP"),
    ):
        if not any(patient.package.glob(part)):
            return Finding(
                "warning",
                f"{answer['version']}, but this build {lack}, which needs UHD's headers",
                f"{install('uhd', 'libuhd-dev')} && {patient.installation.reinstall()}",
            )
    return Finding("ok", f"{answer['version']}, with the software USRP")


def host(patient: Patient) -> Finding:
    """Checks the host's limits. It warns only with --find-radios, as only real USRPs need them."""
    usbfs_mb = host_limits.host_setting(host_limits.USBFS_MEMORY_MB)
    rmem = host_limits.host_setting(host_limits.RMEM_MAX)
    obstacles = {}
    if usbfs_mb and usbfs_mb < _USBFS_MB:
        detail = f"usbfs_memory_mb is {usbfs_mb}, which shortens a B210's buffers"
        obstacles[detail] = host_limits.raise_usbfs(_USBFS_MB)
    if rmem and rmem < _RMEM_BYTES:
        detail = (
            f"rmem_max is {rmem}, which holds {rmem / 8e3:.0f} ms of an Ethernet USRP at 2 MS/s"
        )
        obstacles[detail] = host_limits.raise_rmem(_RMEM_BYTES)
    if not host_limits.may_run_in_real_time():
        detail = "real-time priority is not allowed, so a beamformer may switch late"
        obstacles[detail] = host_limits.ALLOW_REAL_TIME
    if not obstacles:
        return Finding("ok", "no setting limits a USRP's buffers or real-time priority")
    if patient.radio_address is None:
        return Finding(
            "ok", f"for real USRPs, {'; '.join(obstacles)}; --find-radios prints the fix"
        )
    return Finding("warning", "; ".join(obstacles), " && ".join(obstacles.values()))


def radios(patient: Patient) -> Finding:
    address = patient.radio_address
    if address is None:
        return Finding("skipped", "--find-radios searches the USB ports and the network")
    if "error" in patient["uhd"]:
        return Finding("skipped", "gnuradio.uhd must import first")
    answer = patient[f"search {address}"]
    if answer.get("radios"):
        return Finding("ok", "; ".join(answer["radios"]))
    # UHD's own search says more, such as that firmware or a permission is missing.
    mend = quote("uhd_find_devices", *(["--args", address] if address else []))
    if not shutil.which("uhd_find_devices"):
        mend = f"{install('uhd', 'uhd-host')} && {mend}"
    none = "none answered; check the power, the cable and the host's IP address"
    return Finding("fault", answer.get("error", none), mend)


def qt(patient: Patient) -> Finding:
    if not patient.has_gnuradio:
        return NEEDS_GNURADIO
    for module in [*QT, "gnuradio.qtgui"]:
        if error := patient[f"load {module}"].get("error"):
            mend = (
                patient.mend_library(module)
                if module in QT
                else install("gnuradio-qtgui", again=True)
            )
            return Finding("warning", f"the live views need {module}: {error}", mend)
    qt_of = {
        name: " ".join(conda_record(name).get("depends", [])) for name in ("qwt", "gnuradio-qtgui")
    }
    if "qt6-main" in qt_of["qwt"] and "qt6-main" not in qt_of["gnuradio-qtgui"]:
        detail = "this Qwt is for Qt 6, so GNU Radio's Qt 5 sinks abort"
        return Finding("warning", detail, conda("install", "qwt=6.3.0=*_0"))
    detail = f"PyQt5, with pyqtgraph {patient['load pyqtgraph']['version']}"
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        detail += "; this shell has no display"
    return Finding("ok", detail)


def sigmf(patient: Patient) -> Finding:
    if numpy(patient).status != "ok":
        return NEEDS_NUMPY
    answer = patient["load sigmf"]
    version = answer.get("version", "")
    if major_minor(version) >= major_minor(_SIGMF):
        return Finding("ok", f"{version} in {patient.folder_of('sigmf')}")
    problem = answer.get("error", f"this is {version}")
    # Naming NumPy keeps pip from replacing it.
    mend = pip_install(f"sigmf>={_SIGMF}", f"numpy=={patient['load numpy']['version']}")
    return Finding("warning", f"recordings need sigmf {_SIGMF} or later: {problem}", mend)


def speed(patient: Patient) -> Finding:
    """Times a short run. It suggests half that rate, to leave time for UHD and for stalls."""
    answer = ask(sys.executable, ["speed"], first=[f"prefer {patient.package}"])["speed"]
    if "error" in answer:
        return Finding(
            "warning", f"a short link did not run: {answer['error']}", "beamlink link --control air"
        )
    rate, channels = answer["rate_hz"] / 1e6, answer["channels"]
    return Finding(
        "ok",
        f"a station with {channels} channels ran at {rate:.2g} M symbols a second; "
        f"on a USRP, start with a --rate of at most {rate / 2:.2g}M",
    )
