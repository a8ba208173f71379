"""Ideal control: both stations in one place, with a free and lossless pipe for their control."""
