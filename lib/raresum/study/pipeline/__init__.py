"""Running the notebooks into a folder, recording where each result came from, and checking it."""
