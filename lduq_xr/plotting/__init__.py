"""Dataset → figure."""
