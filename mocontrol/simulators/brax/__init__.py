"""Whole episodes of a task as one JAX program. Every Brax import is in here."""
