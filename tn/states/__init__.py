"""Configurations, sectors and their order, and what a process on them provides."""
