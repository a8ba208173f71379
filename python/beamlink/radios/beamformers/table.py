"""The beamformers by name."""

from ...arrays import Array
from ...common.errors import InputError
from .adar1000 import Adar1000
from .index_pins import IndexPins
from .interface import Beamformer
from .step_pins import StepPins
from .tmytek import Tmytek

BEAMFORMERS: dict[str, type[Beamformer]] = {
    "index-pins": IndexPins,
    "step-pins": StepPins,
    "adar1000": Adar1000,
    "tmytek": Tmytek,
}


def beamformer_for(name: str, station: str, array: Array) -> Beamformer:
    key, flag = "tx" if station == "a" else "rx", f"--beamformer-{station} {name}"
    if not (array.codebook and array.codebook.read_only):
        raise InputError(
            f"{flag} selects among the beams that the chip stores, and cannot rewrite them; "
            f"give --{key}-codebook with --{key}-spare-beams 0"
        )
    try:
        return BEAMFORMERS[name](array.codebook.beams)
    except InputError as error:
        raise InputError(f"{flag} cannot use --{key}-codebook: {error}") from None
