"""The command line: arguments in, text out."""

from jaxmoea.cli.commands import main

__all__ = ["main"]
