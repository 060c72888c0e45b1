"""The ways to the weight of a word, and of many words."""
