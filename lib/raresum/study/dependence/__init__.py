"""The experiments of the notebook on dependent and vector terms."""
