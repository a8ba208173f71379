"""beamlink doctor --radio-check: a bench's devices, cables and host, one thing at a time."""
