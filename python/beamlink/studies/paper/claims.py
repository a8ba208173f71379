"""Each claim of the paper, with a test and a verdict computed from the evidence."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...beams import find_beams
from ..ensembles import PaperEnsemble
from .evidence import FORMS, FOUR, FOUR_LARGE, FROM_EACH_PATH, RAW_MPG, ROUNDS, Evidence

SAME_DB = 0.3
CONVERGED_DB = 0.1
_DIRECT_CHANNELS = 2000


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    measured: str
    verdict: str  # holds, fails, holds in part; or undecided, where too few trials left no figure


def _judge(
    claim: str,
    test: str,
    values: Mapping[str, float],
    passes: Callable[[float], bool],
    form: str = ".2f",
) -> Claim:
    outcomes = {passes(value) for value in values.values()}
    verdict = "holds in part" if len(outcomes) > 1 else "holds" if True in outcomes else "fails"
    if any(math.isnan(value) for value in values.values()):
        verdict = "undecided"
    # Adding zero turns a rounded -0.00 into 0.00.
    shown = (f"{case}: {float(format(value, form)) + 0:{form}}" for case, value in values.items())
    return Claim(claim, test, "; ".join(shown), verdict)


def _same(gap_db: float) -> bool:
    return abs(gap_db) <= SAME_DB


def _better(gap_db: float) -> bool:
    return gap_db > SAME_DB


def judge_claims(evidence: Evidence, seed: int) -> list[Claim]:
    rng = np.random.default_rng(seed)
    return [
        *_convergence(evidence, rng),
        *_pep(evidence),
        *_bler(evidence),
        *_large(evidence, rng),
        *_practice(evidence),
    ]


def _convergence(evidence: Evidence, rng: np.random.Generator) -> Iterator[Claim]:
    gain, last, all_paths = evidence.gain_db, ROUNDS[-1], (2, 4, 8)
    ievd, k1, k2 = FORMS.values()
    converged = f"dB short of {last} rounds of IEVD, at most {CONVERGED_DB}"

    falls = {}
    for count in all_paths:
        paths = (
            PaperEnsemble(Array.line(8), Array.line(8), count, "random")
            .draw(_DIRECT_CHANNELS, rng)
            .paths
        )
        gains = np.array([paths.gain(*find_beams(paths, rounds=n)) for n in ROUNDS])
        falls[f"L = {count}"] = float(np.sum(gains[1:] < gains[:-1] * (1 - 1e-9)))
    yield _judge(
        "IEVD's gain never falls",
        f"Falls in {_DIRECT_CHANNELS} channels, none",
        falls,
        lambda n: n == 0,
        ".0f",
    )
    for claim, values in (
        (
            "With one path, one round is enough",
            {name: gain(ievd, last, 1) - gain(f, 1, 1) for name, f in FORMS.items()},
        ),
        (
            "IEVD converges in two rounds",
            {f"L = {n}": gain(ievd, last, n) - gain(ievd, 2, n) for n in all_paths},
        ),
        (
            "So does training with K = 2",
            {f"L = {n}": gain(ievd, last, n) - gain(k2, 2, n) for n in all_paths},
        ),
    ):
        yield _judge(claim, converged, values, lambda short: short <= CONVERGED_DB)
    yield _judge(
        "A larger K converges faster",
        "dB that K = 2 has over K = 1 after one round, above 0",
        {f"L = {n}": gain(k2, 1, n) - gain(k1, 1, n) for n in all_paths},
        lambda more: more > 0,
    )
    yield _judge(
        "The gain falls as L grows",
        "dB lost, above 0",
        {
            f"{a} to {b}": gain(ievd, last, a) - gain(ievd, last, b)
            for a, b in itertools.pairwise((1, *all_paths))
        },
        lambda lost: lost > 0,
    )


def _gaps(
    evidence: Evidence,
    worse: str,
    better: str,
    angles: tuple[str, ...],
    paths: tuple[int, ...],
    kind: str = "pep",
) -> dict[str, float]:
    """How much more SNR the first method needs than the second."""
    return {
        f"{a}, L = {n}": evidence.snr_db(worse, a, n, kind) - evidence.snr_db(better, a, n, kind)
        for a, n in itertools.product(angles, paths)
    }


def _pep(evidence: Evidence) -> Iterator[Claim]:
    one_tx, both, some = ("same-tx-even", "same-tx-random"), ("even", "random"), (2, 4)
    evens, randoms = ("same-tx-even", "even"), ("same-tx-random", "random")
    snr = evidence.snr_db
    spread = float(np.ptp([snr(method, "random", 1) for method in FOUR]))
    yield _judge(
        "With one path, all four methods agree", "PEP: same", {"widest gap": spread}, _same
    )
    yield _judge(
        "IEVD equals Nsenga, with one transmit angle",
        "PEP: same",
        _gaps(evidence, "ievd", "nsenga", one_tx, some),
        _same,
    )
    yield _judge(
        "IEVD equals Nsenga, where both angles vary",
        "PEP: same",
        _gaps(evidence, "ievd", "nsenga", both, some),
        _same,
    )
    yield _judge(
        "It does if started from each path (not in the paper)",
        "PEP: same",
        _gaps(evidence, FROM_EACH_PATH, "nsenga", both, (4,)),
        _same,
    )
    yield _judge(
        "MPG equals Park-Pan at even angles",
        "PEP: same",
        _gaps(evidence, "park-pan", "mpg", evens, some),
        _same,
    )
    yield _judge(
        "MPG beats Park-Pan at random angles",
        "PEP: better",
        _gaps(evidence, "park-pan", "mpg", randoms, some),
        _better,
    )
    yield _judge(
        "IEVD beats MPG",
        "PEP: better",
        _gaps(evidence, "mpg", "ievd", one_tx + both, (4,)),
        _better,
    )
    growth = {
        f"{better} over {worse}": snr(worse, "random", 4)
        - snr(better, "random", 4)
        - snr(worse, "random", 2)
        + snr(better, "random", 2)
        for worse, better in (("park-pan", "mpg"), ("mpg", "ievd"))
    }
    yield _judge(
        "Both leads grow with L", "PEP: better at L = 4 than at 2, random angles", growth, _better
    )
    for claim, test, methods, passes in (
        (
            "IEVD and Nsenga lose nothing when transmit angles vary",
            "PEP: same, at L = 4",
            FOUR[:2],
            _same,
        ),
        ("MPG and Park-Pan do lose then", "PEP: worse, at L = 4", FOUR[2:], _better),
    ):
        losses = {
            f"{m}, {a}": snr(m, a, 4) - snr(m, f"same-tx-{a}", 4) for m in methods for a in both
        }
        yield _judge(claim, test, losses, passes)
    yield _diversity(evidence, "All four have full diversity", FOUR, (1, 2, 4))


def _diversity(
    evidence: Evidence, claim: str, methods: tuple[str, ...], paths: tuple[int, ...]
) -> Claim:
    curves = [curve for curve in evidence.curves("pep") if curve.paths in paths]
    least = {
        m: min((c.diversity_order or math.nan) / c.paths for c in curves if c.method == m)
        for m in methods
    }
    return _judge(
        claim,
        "The least PEP slope from 60 to 70 dB over L, at least 0.9",
        least,
        lambda share: share >= 0.9,
    )


def _bler(evidence: Evidence) -> Iterator[Claim]:
    both, some = ("even", "random"), (2, 4)
    for claim, test, values, passes in (
        (
            "In BLER too, IEVD equals Nsenga",
            "same",
            _gaps(evidence, "ievd", "nsenga", both, some, "bler"),
            _same,
        ),
        (
            "In BLER too, MPG equals Park-Pan at even angles",
            "same",
            _gaps(evidence, "park-pan", "mpg", both[:1], some, "bler"),
            _same,
        ),
        (
            "In BLER too, MPG beats Park-Pan at random angles",
            "better",
            _gaps(evidence, "park-pan", "mpg", both[1:], some, "bler"),
            _better,
        ),
        (
            "In BLER too, IEVD beats MPG",
            "better",
            _gaps(evidence, "mpg", "ievd", both, some, "bler"),
            _better,
        ),
    ):
        yield _judge(claim, f"BLER: {test}", values, passes)


def _large(evidence: Evidence, rng: np.random.Generator) -> Iterator[Claim]:
    both, many, star = ("even", "random"), (10, 20), "park-pan-star"
    without = {}
    for count in (*many, 64):
        paths = (
            PaperEnsemble(Array.line(8), Array.line(8), count, "random")
            .draw(_DIRECT_CHANNELS, rng)
            .paths
        )
        without[f"L = {count}"] = float(np.sum(~(paths.gain(*find_beams(paths, "mpg")) > 1e-9)))
    test = f"Of {_DIRECT_CHANNELS} channels, those with no gain, none"
    yield _judge(
        "MPG has an answer for more paths than elements", test, without, lambda n: n == 0, ".0f"
    )
    for claim, test, values, passes in (
        (
            "At large L, IEVD equals Nsenga",
            "same",
            _gaps(evidence, "ievd", "nsenga", both, many),
            _same,
        ),
        (
            "At large L, IEVD beats MPG",
            "better",
            _gaps(evidence, "mpg", "ievd", both, many),
            _better,
        ),
        (
            "At large L and even angles, MPG equals Park-Pan*",
            "same",
            _gaps(evidence, star, "mpg", both[:1], many),
            _same,
        ),
        (
            "At random angles, MPG beats Park-Pan* for L = 10",
            "better",
            _gaps(evidence, star, "mpg", both[1:], (10,)),
            _better,
        ),
        (
            "At random angles, it equals Park-Pan* for L = 20",
            "same",
            _gaps(evidence, star, "mpg", both[1:], (20,)),
            _same,
        ),
    ):
        yield _judge(claim, f"PEP: {test}", values, passes)
    yield _diversity(
        evidence, "At large L, MPG and Park-Pan* keep full diversity", FOUR_LARGE[2:], many
    )


def _practice(evidence: Evidence) -> Iterator[Claim]:
    slots = {m: evidence.curve("pep", m, "random", 4).training_slots or math.nan for m in FOUR[:2]}
    yield _judge(
        "Training takes 2 (nt + nr) slots, and Nsenga nt nr",
        "Slots counted over that formula, 1",
        {"ievd": slots["ievd"] / 32, "nsenga": slots["nsenga"] / 64},
        lambda ratio: ratio == 1,
    )
    fixed = [curve for curve in evidence.curves("pep") if curve.method in FOUR[2:]]
    least = min(p.bound / p.value for curve in fixed for p in curve.points if p.value and p.bound)
    yield _judge(
        "The closed form bounds the PEP (with the factor nt nr / L put back)",
        "The least bound over PEP, at least 1",
        {"mpg and park-pan": least},
        lambda ratio: ratio >= 1,
    )
    yield _judge(
        "Normalised measurements will do for MPG's steering vectors",
        "PEP: same as with the true vectors",
        _gaps(evidence, RAW_MPG, "mpg", ("random",), (4,)),
        _same,
    )
