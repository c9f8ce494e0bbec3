"""The prox of the data term: the minimiser of loss(H x) + ‖x - target‖² / 2τ."""
