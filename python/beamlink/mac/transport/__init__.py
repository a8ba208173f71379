"""Carries control messages between stations: over the air, or through a lossless pipe."""
