"""Evaluations from elsewhere, or from before an edit, on their way into the trial log."""
