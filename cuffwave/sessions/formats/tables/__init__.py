"""Signals and events as rows and columns: delimited text and workbooks.

`rows` splits the text, `layout` finds the header, `delimited` reads the cells, `time_column` finds
the clock among them, and `columns` makes channels of the rest.
"""
