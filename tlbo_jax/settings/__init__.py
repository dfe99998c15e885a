"""The values that settings can take, and what a choice of device and back end comes to."""
