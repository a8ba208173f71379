"""beamlink doctor --radio-check, which tests the USRPs, their cables and the host."""
