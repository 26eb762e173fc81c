"""`python -m segflow` is the `segflow` command."""

from segflow.cli import main

if __name__ == "__main__":
    main()
