"""Moves on the genes of the encoding ``"decoded"``, for `DispatchSearch`."""
