"""A call's checked arguments, and where its runs are placed."""
