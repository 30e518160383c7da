"""Files to a checked protocol graph and noise model, with source positions."""
