"""The terms of an objective: priors on the unknown, and losses on what was observed."""
