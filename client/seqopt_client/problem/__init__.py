"""The problem: its variables and expressions, and how it is read and checked."""
