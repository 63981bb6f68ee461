"""The bounds that a problem's rows imply. They cut off no feasible point."""
