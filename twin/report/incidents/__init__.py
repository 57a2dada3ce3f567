"""Overloads, each with its cost and its cause."""
