"""The command line: its flags, and running what they ask for."""

from .running import main

__all__ = ["main"]
