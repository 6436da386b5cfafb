"""The command worker: a model that is just a program, started once for each evaluation."""
