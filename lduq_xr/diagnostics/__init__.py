"""What users ask of a flow: a file for each question."""
