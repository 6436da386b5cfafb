"""`python -m seqopt` is the `seqopt` command."""

from seqopt.cli import main

if __name__ == "__main__":
    main()
