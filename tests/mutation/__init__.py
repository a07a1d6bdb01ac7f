"""Switch off each guard in turn, and see that a test fails. `guards.txt` lists them."""
