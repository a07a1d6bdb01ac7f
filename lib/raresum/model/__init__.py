"""What is asked: laws, payoffs and the problem that they make."""
