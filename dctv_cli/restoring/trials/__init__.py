"""Pilot runs on a crop, which settle what a plan has left open."""
