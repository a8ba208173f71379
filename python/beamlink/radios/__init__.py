"""What lies between the stations' antennas. Each kind is a Radio, and a line in table.py."""
