"""What is no part of the picture: specks, tracks, impulses and padding."""
