"""The compiled loops for a flow on a mesh's triangles."""
