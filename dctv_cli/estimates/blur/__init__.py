"""Blind estimation of a photograph's blur kernel. `search.find` is the entry point."""
