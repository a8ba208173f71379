"""What `rebuild` does with a channel once it has one: IEVD, from Nsenga's answer."""

from dataclasses import replace

import numpy as np

from ..channels import Paths
from .ievd import iterate
from .method import Beams, MethodOptions
from .nsenga import nsenga


def rebuild(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    return iterate(paths, replace(options, rounds=None), nsenga(paths, options, rng).rx)[0]
