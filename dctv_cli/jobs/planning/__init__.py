"""From a command line to jobs, with no heavy import."""
