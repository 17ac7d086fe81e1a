"""From genes or set-points to powers, and from powers to their values: compiled kernels on one packed plant."""
