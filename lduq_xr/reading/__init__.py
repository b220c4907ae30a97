"""Files as their producers saved them, turned into the standard Datasets."""
