"""`raresum compare`: several folders of results, side by side."""
