"""The state-vector back end: a shot is a Pauli frame on a state that it shares with others."""
