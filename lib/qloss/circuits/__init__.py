"""Circuits: what loss means in them, adding it to those that have none, and their files."""
