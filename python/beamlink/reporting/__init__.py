"""Reporting on a run: scores against the true channel, advice, the report and its plot."""
