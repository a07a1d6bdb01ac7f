"""What is asked of a sum: events, and other functions of it."""
