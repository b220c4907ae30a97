"""The sphere, axes, grids and maps: where the nodes are, and how far apart."""
