"""`--merge exposures` and `--merge focus`: each view shows a part of the scene best."""
