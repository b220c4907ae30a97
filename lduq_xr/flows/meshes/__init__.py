"""What the terms of a flow need on an unstructured mesh."""
