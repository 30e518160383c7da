"""The rule language: parse and type a rule once, then evaluate it on whole batches."""
