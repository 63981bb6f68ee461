"""What each binding limit costs: the gain in the objective if that limit is relaxed a little."""
