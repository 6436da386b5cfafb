"""What a result holds. `wording` puts that into words, and `results` joins the two for everyone else."""
