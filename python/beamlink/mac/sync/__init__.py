"""Radios that share no clock: timing, CFO, SFO and reciprocity calibration."""
