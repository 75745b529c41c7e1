"""Connectivity through hidden states: a Markov chain of networks, and state space."""
