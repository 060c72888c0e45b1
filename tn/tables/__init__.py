"""Whole sectors: how their weights are laid out, computed, read and saved."""
