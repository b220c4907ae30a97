"""Draw the package's Datasets with matplotlib.

`dispatch` chooses the picture, and there is a module for each: `flows`, `fields`, `tracks`, `eddies`,
`barriers`, `sources`, `landfall`, `scores` and `modes`. They draw into a `picture.Picture`, and those that are
maps do so with `maps.Canvas`. `animation` sets them in motion. A landfall's maps lie on a `ground`, beside
its `budget`. `lettering` and `bars` fit the words and the colour bars to the figure.

`keywords` checks the user's keywords and sorts them: `figures` takes those for a new figure, `colouring` those
for the colours, `labels` those for the title and the sides, and `limits` those for the view.
"""
