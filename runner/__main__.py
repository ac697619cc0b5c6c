"""`python -m fullkit`."""

from fullkit.cli import main

if __name__ == "__main__":
    main()
