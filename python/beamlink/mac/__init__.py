"""The MAC: one station loop, its peers, grants, HARQ, link adaptation and beam policies.

Reports come in and commands go out. It imports neither GNU Radio nor channels/, so it runs against
anything that answers commands. docs/mac.md explains how the parts work together.
"""
