"""How seqopt processes reach each other: addresses, credentials, channels and listeners."""
