"""State-space models by subspace identification, and their Granger causality."""
