"""Which of a USRP's GPIO pins can drive a beamformer, and how they are given to it."""

from ...common.errors import RunError
from ..beamformers.interface import Beamformer
from .stock import Blocks

_FRONT_PANEL = ("FP0", "GPIO")


def take_pins(blocks: Blocks, driver: Beamformer, bank: str | None) -> None:
    """Raises RunError unless every pin of the driver will follow the words that are written."""
    device, control = blocks.device, blocks.control
    banks = [name for name in blocks.board.get_gpio_banks(0) if name.startswith(_FRONT_PANEL)]
    # UHD lists a bank for an N321 too, which differs from an N320 only by its LO outputs.
    if not banks or (blocks.is_a("Rhodium") and control.enable_lo_outputs(0)):
        raise RunError(f"{device} has no GPIO pins for a beamformer")
    # A device with two radios has a bank for each, such as FP0A and FP0B, on the same pins.
    chosen = next((name for name in banks if bank in (None, name, name.removesuffix("A"))), None)
    if chosen is None:
        raise RunError(f"{device} has no GPIO bank {bank!r}; it has {', '.join(banks)}")
    count = 8 if blocks.is_b200 else 12
    if driver.pins >> count:
        raise RunError(
            f"{device} has the GPIO pins 0 to {count - 1}, and its beamformer needs pin "
            f"{driver.pins.bit_length() - 1}; use a device with 12 pins"
        )
    control.take_pins(chosen, driver.pins, driver.resting)
    # The first half of these are the channels of radio A, and the rest those of radio B.
    if radios := [name for name in control.pin_sources() if "RF" in name]:
        control.set_pin_source(driver.pins, radios[len(radios) // 2 * chosen.endswith("B")])
