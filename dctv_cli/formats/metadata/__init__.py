"""Metadata that several formats share, and how they are updated when a picture changes."""
