"""What a process provides, and what follows from its states and moves alone."""
