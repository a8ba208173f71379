"""The paper's figures and claims, measured."""

from .study import PaperResult, run_paper

__all__ = ["PaperResult", "run_paper"]
