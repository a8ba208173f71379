"""Stations and the emulator in processes of their own. docs/zeromq.md has the messages."""
