"""The applications beyond the paper: fading links, and financial and insurance risk."""
