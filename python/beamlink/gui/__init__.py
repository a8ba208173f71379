"""A link in a window, which runs until that is closed. `link` and `display` need no Qt."""
