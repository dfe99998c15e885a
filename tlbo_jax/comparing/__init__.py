"""Verify modes, or the user's own algorithms, side by side. `function.compare` is the way in."""
