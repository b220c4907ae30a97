"""The evaluator for flows on unstructured meshes."""
