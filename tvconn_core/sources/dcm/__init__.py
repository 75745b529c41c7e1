"""Dynamic causal modelling of evoked responses."""
