"""The ASEP on a chain with open ends."""
