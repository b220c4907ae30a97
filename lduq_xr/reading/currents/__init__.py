"""Gridded files as their producers saved them → the standard gridded flow."""
