"""Read tables and files of fixes as the package's standard tracks.

A fix is one position of one drifter at one time. Reading has two stages, which `opening` strings together:

1. The input becomes `Columns`, with one row for each fix. A text file goes through `decoding`, `text` and
   `columns`, which leaves single cells to `numerals`, `dates` and `timestamps`. A Dataset goes through
   `layouts`. Both find their names with `headers`, by the patterns in `rules`.
2. `fixes` drops the bad rows, with the help of `positions`, and lays the others out as tracks.

Whatever could be read in two ways is refused, or recorded as an assumption.
"""
