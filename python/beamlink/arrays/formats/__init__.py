"""The files that arrays and element patterns are read from, one reader a file."""
