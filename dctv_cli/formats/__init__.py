"""Files in and out: a module for each family, found through `catalogue`."""
