"""Local search inside TLBO."""
