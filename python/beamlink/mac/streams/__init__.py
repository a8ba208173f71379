"""Spatial multiplexing: several streams at once, to one user or to several."""
