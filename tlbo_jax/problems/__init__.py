"""The problems that `solve` can run."""
