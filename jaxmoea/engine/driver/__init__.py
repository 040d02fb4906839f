"""Taking a batch to its end: the loop, stopping rules, and the result with its diagnostics."""
