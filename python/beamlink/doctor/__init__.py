"""Checks an installation, and says how to mend it.

It must work when nothing else does. So it imports only the standard library, errors.py and
escaping.py, and tries every other import in a process of its own.
"""
