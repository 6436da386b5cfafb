"""The `seqopt` command."""
