"""The declared form: a few tables with one meaning, into which every other table is turned."""
