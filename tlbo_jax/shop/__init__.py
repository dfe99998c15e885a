"""A shop and what follows from it alone: units, calendars, bounds, timing and validation."""
