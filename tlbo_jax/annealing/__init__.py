"""Annealing as an array program: `anneal`, and what `--local-search anneal` evaluates with."""
