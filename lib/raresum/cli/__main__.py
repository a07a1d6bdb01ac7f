"""``python -m raresum.cli``, for where the ``raresum`` script is not on the path."""

from raresum.cli import main

if __name__ == "__main__":
    main()
