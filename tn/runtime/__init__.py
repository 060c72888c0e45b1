"""What every layer needs: refusals, budgets, progress, compiled kernels and workers."""
