"""A shop and what follows from it alone: units, bounds, and the bundled catalogue."""
