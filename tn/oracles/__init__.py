"""H and the queue counts. They share no code with what they check."""
