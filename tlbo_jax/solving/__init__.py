"""`solve`: from a problem and a budget to a Result."""
