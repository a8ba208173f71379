"""How control messages cross between stations: in frames over the air, or through a pipe."""
