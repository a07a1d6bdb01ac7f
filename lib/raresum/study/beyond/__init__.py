"""The experiments of notebook 7, which go beyond the paper with a flexible family of laws."""
