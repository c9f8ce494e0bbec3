"""`--stack`: read the files as one volume, and write one file or a file for each slice."""
