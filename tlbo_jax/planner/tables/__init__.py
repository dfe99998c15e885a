"""Planners' tables: from cells to roles to a shop."""
