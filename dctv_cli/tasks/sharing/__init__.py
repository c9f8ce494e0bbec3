"""Denoising that shares information between the frames of a series, or the bands of a cube."""
