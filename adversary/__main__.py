"""`python -m adversary`."""

from adversary.cli.main import main

if __name__ == "__main__":
    main()
