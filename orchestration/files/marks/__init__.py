"""A table of marks, as people type it: a start, an end, a name and perhaps a note on each line.

entries    which cell of each line is what
periods    from the cells of a start and an end to rows of the data
reading    both together
"""
