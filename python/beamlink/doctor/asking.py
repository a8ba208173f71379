"""Puts probe.py's questions to a Python, whose imports may fail, crash or hang."""

import json
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Answer = dict[str, Any]  # with "error" if there is none

PATIENCE_S = 120.0
_PROBE = Path(__file__).with_name("probe.py")


def ask(
    python: str,
    questions: Sequence[str],
    variables: Mapping[str, str] | None = None,
    first: Sequence[str] = (),
) -> dict[str, Answer]:
    """Runs probe.py in `python`, and returns the answer to each question.

    A question that ends the process gets an error, and a new process takes those after it. The
    questions `first` are put to each process. `variables` change its environment.
    """
    answers: dict[str, Answer] = {}
    while left := [question for question in questions if question not in answers]:
        lines, ending = _run(python, [*first, *left], {**os.environ, **(variables or {})})
        given = [json.loads(line) for line in lines if line.startswith('{"') or line == "{}"]
        answers.update(zip(left, given[len(first) :], strict=False))
        unanswered = [question for question in left if question not in answers]
        # A Python that answered nothing, not even `first`, would do no better next time.
        for question in unanswered if len(given) < len(first) else unanswered[:1]:
            answers[question] = {"error": ending}
    return answers


def _run(python: str, questions: list[str], environment: dict[str, str]) -> tuple[list[str], str]:
    """The lines printed, and how the process ended."""
    command = [python, "-c", _PROBE.read_text(), *questions]
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PATIENCE_S,
        )
    except subprocess.TimeoutExpired as late:
        return _lines(late.stdout), f"it hung for {PATIENCE_S:g} s"
    except OSError as error:
        return [], f"{python} does not start: {error.strerror}"
    if done.returncode < 0:
        return _lines(done.stdout), f"it crashed Python ({signal.strsignal(-done.returncode)})"
    last_words = _lines(done.stderr)[-1:] or [f"status {done.returncode}"]
    return _lines(done.stdout), f"it ended Python ({last_words[0]})"


def _lines(output: bytes | None) -> list[str]:
    return (output or b"").decode(errors="replace").splitlines()
