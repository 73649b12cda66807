"""A model that is not listed: the program on a sample of its states, and results as functions of states."""
