"""The application for planners: tables, the template, schedule files and re-planning."""
