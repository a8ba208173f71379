"""GPIO drivers for analogue beamformers, each with a mock. None was tested on hardware."""
