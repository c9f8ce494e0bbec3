"""A seeded sweep of automatic runs, which counts those that come out worse than they went in."""
