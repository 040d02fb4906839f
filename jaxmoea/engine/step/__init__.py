"""The pure functions of one run, and mapping them over many."""
