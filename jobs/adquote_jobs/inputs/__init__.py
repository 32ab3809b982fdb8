"""Reading histories, books and slots tables.

A history flows from `sources` through `formats`, `columns`, `values` and `rows` into the two `passes` that
`staging` runs, and comes back by `loading`. `books` and `slots` are small tables, read whole as `forms`.
"""
