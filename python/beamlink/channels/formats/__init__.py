"""The files that channels are read from, one reader a file."""
