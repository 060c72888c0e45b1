"""Sums over a sector of three labels, with X_0 = 1 + a⁺, X_1 = k, X_2 = 1 + a⁻."""
