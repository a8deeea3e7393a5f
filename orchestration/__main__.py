"""`python -m orchestration` is `plantsim`."""

from orchestration.cli import main

if __name__ == "__main__":
    main()
