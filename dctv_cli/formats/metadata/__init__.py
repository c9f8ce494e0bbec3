"""What several formats say about a picture in the same way."""
