"""The radios that carry samples between stations. Each kind is a Radio, listed in table.py."""
