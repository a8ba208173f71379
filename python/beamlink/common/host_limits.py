"""The settings of a Linux host that limit a USRP's streams, and the commands that raise them."""

import os
import resource
from pathlib import Path

USBFS_MEMORY_MB = Path("/sys/module/usbcore/parameters/usbfs_memory_mb")
RMEM_MAX = Path("/proc/sys/net/core/rmem_max")
ALLOW_REAL_TIME = 'echo "$USER - rtprio 99" | sudo tee /etc/security/limits.d/90-rtprio.conf'


def host_setting(path: Path) -> int | None:
    """None where the system has no such setting."""
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return None


def may_run_in_real_time() -> bool:
    limit = getattr(resource, "RLIMIT_RTPRIO", None)
    return os.geteuid() == 0 or limit is None or resource.getrlimit(limit)[0] != 0


def raise_usbfs(megabytes: int) -> str:
    return f"echo {megabytes} | sudo tee {USBFS_MEMORY_MB}"


def raise_rmem(size: int) -> str:
    return f"sudo sysctl -w net.core.rmem_max={size}"
