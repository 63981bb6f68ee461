"""What a paper about a comparison should cite: the sources of its solvers, cases and tests."""
