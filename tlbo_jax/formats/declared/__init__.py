"""The declared form: six tables with one meaning, into which every other table is turned."""
