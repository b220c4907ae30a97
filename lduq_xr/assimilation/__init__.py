"""Model + observations → posterior, and the fitting of models."""
