"""The parts of the PHY that handle so few samples that NumPy is fast enough."""
