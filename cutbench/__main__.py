"""`python -m cutbench` is the command `cutbench`."""

from harness.cli import main

if __name__ == "__main__":
    main()
