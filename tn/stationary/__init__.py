"""The solution of H P = 0 for any rates: exact, in proven floats, or in symbols."""
