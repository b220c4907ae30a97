"""Memory, progress, random streams, compiling, computing, and writing a file whole."""
