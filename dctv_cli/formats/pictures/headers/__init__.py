"""Checks of a file's headers against the limits, and against the data that it holds.

They run before a decoder does. Decoders allocate what a header claims, and many fill in what is
missing without an error.
"""
