"""Go through every set of a few faults, to prove fault tolerance or find a witness."""
