"""The project uses the field's words, so that a search for them finds the place.

Use receive or RX for "hear", max_ and min_ for "most_" and "least_", beam policy for "keeper",
steering, beam selection or target for "aim", idle mode for "doze", stable channel for "calm", and
traffic pacing, throughput or real time for "pace".
"""

import re

import pytest
from harness import ROOT

AREAS = {
    "python": ["python/**/*.py", "apps/*"],
    "c++": [
        f"{folder}/**/*.{suffix}"
        for folder in ("include", "lib", "python", "soft_usrp", "usrp_control")
        for suffix in ("h", "cc")
    ],
    "grc": ["grc/*.yml"],
    "examples": ["examples/**/*.py", "examples/**/*.grc", "examples/**/*.yaml"],
    "tools": ["benchmarks/*.py", "scripts/*"],
    "readme": ["README.md"],
    "docs": ["docs/**/*.md"],
}
OLD_WORD = re.compile(
    r"(?<![a-z])(hear(s|d|ing|ers?)?|keepers?|aim(s|ed|ing)?|doz(es?|ed|ing)|calm|pace)(?![a-z])"
    r"|(?<![a-z])(most|least)_",
    re.IGNORECASE,
)
# Released names, and one of Python's own, which may stand anywhere.
NAMES = re.compile(
    r"--pace\b|\b(pace_samples|set_pace|heard_at|samples_heard|[ab]_hear|aim_ms|most_trials"
    r"|least_latency_s|most_common)\b|\bhears=\["
    # Keys and values of files, messages and the wire format stand only in quotes.
    r"|[\"'`](hear|hears|heard|aim|pace)[\"'`]"
)
# Released names that are also plain words, each in the one place that needs it.
PLACES = {
    "python/beamlink/bench/report.py": ["aim: float"],
    "python/beamlink/mac/beam/manager.py": ["heard=trained"],
    "python/beamlink/moved.py": ['"Pace"'],
    "python/beamlink/reporting/radio_state.py": ["{name}_hear"],
    "python/beamlink/training/sounding.py": ["heard: bool", "self.heard"],
}


def has_old_word(line, allowed=()):
    for text in allowed:
        line = line.replace(text, " ")
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", NAMES.sub(" ", line))
    return bool(OLD_WORD.search(words))


@pytest.mark.parametrize("area", AREAS)
def test_no_old_word_is_left(area):
    paths = sorted(path for pattern in AREAS[area] for path in ROOT.glob(pattern) if path.is_file())
    assert paths
    found = []
    for path in paths:
        name = path.relative_to(ROOT).as_posix()
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1):
            if has_old_word(line, PLACES.get(name, ())):
                found.append(f"{name}:{number}: {line.strip()}")
    assert not found, "\n".join(found)


@pytest.mark.parametrize("line", ["B hears A", "_MOST_BYTES", "class LastAim:", "self._pace = 1"])
def test_an_old_word_is_found(line):
    assert has_old_word(line)


@pytest.mark.parametrize("line", ["a dozen claims", "at most 8 spaces", "--pace 1", "paced"])
def test_other_words_and_released_names_pass(line):
    assert not has_old_word(line)
