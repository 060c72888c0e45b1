"""The second stage: choosing an order of steps, and saying what it will cost."""
