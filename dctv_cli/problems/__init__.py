"""The problem of a frame, minimise loss(H x) + prior(x), and its terms on any crop."""
