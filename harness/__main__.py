"""`python -m harness` is `cutbench`."""

from harness.cli import main

if __name__ == "__main__":
    main()
