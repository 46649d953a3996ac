"""Plots, the explorer page and comparison statistics."""
