"""Holding, saving and opening the weights of a whole sector. Nothing here computes them."""
