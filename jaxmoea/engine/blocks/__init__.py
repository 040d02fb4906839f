"""What both loops share: a block of runs, and its compiled programs."""
