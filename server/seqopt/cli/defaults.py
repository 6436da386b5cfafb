"""What the commands assume where nothing is said. `--help` shows it, so this imports nothing."""

DEFAULT_DATABASE = "seqopt.db"
MOST_DEFAULT_WORKERS = 8
