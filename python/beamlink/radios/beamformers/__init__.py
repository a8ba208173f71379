"""Analogue beamformers as words on GPIO pins, each with a mock. None has met hardware."""
