"""Laws and numbers as people type them, in a terminal or a file. Nothing is evaluated."""
