"""Turn a command line into jobs, with no heavy import."""
