"""Planners' tables: from cells to roles to a shop.

Start at `reading.py`, which calls the other modules in order, and at `table.py`, which has the
columns and tables that they all work on. These words recur:

role      What a column means, such as "machine" or "due". `headers.py` tells it from the header.
rank      How vague a header is. Of the columns with one role, those of the lowest rank count.
chosen    A role that --columns or a template gave, so that it is no guess.
fate      What became of a column in the end: its role, "ignored", "not applied" and so on.
declared  Of a template workbook, whose headers are fixed and in which nothing is guessed.
sheet     A table of the declared form, whose cells have been parsed. A `Table` has the raw cells.
owner     The job or the product that a row of the routings belongs to.
place     Of a step, the value that sorts it within its routing. Of a column, where its header is.
reading   In an assumption, how we took the input. Its `way` says how to get the other reading.

A table may have a million rows but few distinct cells, so most of the work is done on those.
"""
