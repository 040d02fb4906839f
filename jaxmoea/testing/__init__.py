"""Tests for an algorithm of your own."""

from jaxmoea.testing.rules import check_algorithm

__all__ = ["check_algorithm"]
