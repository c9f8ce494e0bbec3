"""What is measured from the data so that nobody has to tune it: noise, weights, first guesses."""
