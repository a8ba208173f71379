"""Beam management: when to train, and which beams to use in between."""
