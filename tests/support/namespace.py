"""Runs a command in a network namespace of its own, so that no device search leaves the machine."""

import functools
import os
import subprocess
import sys

from harness import lacking

_UNSHARE = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
# SIOCSIFFLAGS with IFF_UP, as `ip` may not be installed.
_LOOPBACK_UP = (
    "import fcntl, os, socket, struct, sys;"
    "fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 1));"
    "os.execvp(sys.argv[1], sys.argv[1:])"
)
_PREFIX = [*_UNSHARE, sys.executable, "-S", "-c", _LOOPBACK_UP]


@functools.cache
def _obstacle():
    try:
        tried = subprocess.run([*_PREFIX, "true"], capture_output=True, text=True)
    except OSError as error:
        return str(error)
    return (tried.stderr.strip() or "unshare failed") if tried.returncode else None


def isolated(command):
    """The command line that runs `command` with loopback as its only network."""
    if obstacle := _obstacle():
        lacking(f"no network namespace: {obstacle}")
    return [*_PREFIX, *map(str, command)]


def run(command, timeout=120, **options):
    """As subprocess.run, with the output captured as text."""
    return subprocess.run(
        isolated(command), capture_output=True, text=True, timeout=timeout, **options
    )
