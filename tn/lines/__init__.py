"""Rings of Fock lines, and products of banded operators along them. They know no process."""
