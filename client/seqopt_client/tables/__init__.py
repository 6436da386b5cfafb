"""Replications as CSV and JSON Lines: written for export, and read for a warm start."""
