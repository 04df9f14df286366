"""Directions over many frames."""
