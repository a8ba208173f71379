"""Typed settings, and how typed text becomes their values."""
