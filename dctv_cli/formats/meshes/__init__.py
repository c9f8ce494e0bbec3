"""Mesh and point cloud formats.

A file is written back by replacing the numbers that changed in its own bytes. Mesh libraries
rebuild it instead, and renumber vertices, cut polygons up, or drop what they do not know.
"""
