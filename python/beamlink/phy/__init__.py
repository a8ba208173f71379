"""The parts of the PHY that handle few enough samples to be written in NumPy."""
