"""Scenarios, which describe a link: their settings, their files, and the Plan built from them."""
