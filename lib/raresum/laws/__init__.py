"""The kinds of law, one to a file. A law made from laws is a law."""
