"""The MAC: the TDD schedule, ARQ and link adaptation. Reports come in and commands go out.

It imports neither GNU Radio nor channels/, so it runs against anything that answers commands.
"""
