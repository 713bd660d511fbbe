"""Immutable, validated descriptions of laws, trends, components, structures and systems."""
