"""The third stage: taking the steps of a plan, in any arithmetic."""
