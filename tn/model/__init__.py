"""The process itself: configurations, sectors, the Markov matrix and multiline queues."""
