"""The buffers that UHD is asked for, and the host's limits on them."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...common.host_limits import RMEM_MAX, USBFS_MEMORY_MB, host_setting, raise_rmem, raise_usbfs
from .settings import Device

# A host's other work stalls a thread for up to some tens of milliseconds.
MIN_BUFFER_S = 0.2
_LATENCIES_IN_A_BUFFER = 2
# A packet is handed over only when it is full, so its length adds to the latency.
_PACKET_S = 0.002
_HEADER_BYTES, _SAMPLE_BYTES = 16, 4
# UHD's own defaults, which are never lowered.
_USB_FRAME_BYTES, _USB_FRAMES, _SOCKET_BYTES = 8176, 16, 2_500_000
_USUAL_USBFS_MB = 16


@dataclass(frozen=True)
class Buffers:
    device_arguments: dict[str, str]
    stream_arguments: dict[str, str]  # of the receive stream
    obstacle: str | None = None  # a warning that a host setting limits them, with the fix


def buffers_for(
    device: Device, rate_hz: float, latency_s: float = 0, short_packets: bool = True
) -> Buffers:
    """The buffer sizes to ask of UHD. Any that the user's device arguments set are kept."""
    if device.bus is None:
        return Buffers({}, {})
    wanted_s = max(MIN_BUFFER_S, _LATENCIES_IN_A_BUFFER * latency_s)
    full = (_USB_FRAME_BYTES - _HEADER_BYTES) // _SAMPLE_BYTES
    packet = min(max(round(_PACKET_S * rate_hz), 64), full) if short_packets else full
    sizes, share, cure = (_usb if device.bus == "usb" else _ethernet)(
        device, wanted_s * rate_hz, packet
    )
    asked = {key: str(size) for key, size in sizes.items() if key not in device.keys}
    obstacle = (
        f"{device} can buffer only {1e3 * share * wanted_s:.0f} of {1e3 * wanted_s:.0f} ms, so a "
        f"busy host will overflow; run `{cure}`"
    )
    # An Ethernet link may have frames that are shorter still, and UHD then warns of a larger spp.
    is_short = packet < (full if device.bus == "usb" else 360)
    return Buffers(asked, {"spp": str(packet)} if is_short else {}, obstacle if share < 1 else None)


def _usb(device: Device, samples: float, packet: int) -> tuple[dict[str, int], float, str]:
    """A frame holds one packet of one channel. Two devices may share the host's allowance."""
    full = (_USB_FRAME_BYTES - _HEADER_BYTES) // _SAMPLE_BYTES
    in_all = samples * len(device.channels)
    frames = {"num_recv_frames": in_all / packet, "num_send_frames": in_all / full}
    needed_mb = 2 * (sum(frames.values()) + 2 * _USB_FRAMES) * _USB_FRAME_BYTES / 2**20
    allowed_mb = _limit(device, USBFS_MEMORY_MB, _USUAL_USBFS_MB)
    share = min(allowed_mb / needed_mb, 1) if allowed_mb else 1
    sizes = {key: max(math.ceil(share * count), _USB_FRAMES) for key, count in frames.items()}
    is_users = "num_recv_frames" in device.keys
    return sizes, 1 if is_users else share, raise_usbfs(math.ceil(needed_mb))


def _ethernet(device: Device, samples: float, packet: int) -> tuple[dict[str, int], float, str]:
    """Each channel has a socket. What waits to be transmitted lies in the FPGA, whose size is set."""
    needed = math.ceil(samples * (_SAMPLE_BYTES + _HEADER_BYTES / min(packet, 360)))
    allowed = _limit(device, RMEM_MAX, 0)
    sizes = {"recv_buff_size": needed} if needed > _SOCKET_BYTES else {}
    return sizes, min(allowed / needed, 1) if allowed else 1, raise_rmem(max(needed, 25_000_000))


def _limit(device: Device, path: Path, usual: int) -> int:
    """A host limit. A software USRP ignores the real host, and takes it as a device argument."""
    if not device.is_soft:
        return host_setting(path) or 0
    try:
        return int(float(device.keys.get(path.name, usual)))
    except (ValueError, OverflowError):
        return usual  # the device will report the bad value
