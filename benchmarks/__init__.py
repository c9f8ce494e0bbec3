"""Measurements of dctv beside its peers, through the public interface alone."""
