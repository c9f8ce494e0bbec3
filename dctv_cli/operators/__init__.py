"""Linear maps: each has an action, an adjoint and a bound on its norm."""
