"""What `seqopt check-worker` does: tries a worker as a server would, and says in plain words what is wrong."""
