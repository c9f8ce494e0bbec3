"""A job's record and scores, and the reports that are made of them."""
