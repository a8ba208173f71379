"""The exceptions that beamlink raises for bad input and for a failed run."""


class InputError(ValueError):
    """An option, a value or a file is wrong. The command exits 2."""


class RunError(RuntimeError):
    """The input was good, but the link or the run failed. The command exits 1."""


class SettingError(InputError):
    """One setting is wrong. Each front end puts its own name for the key before `problem`."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key} {self.problem}"
