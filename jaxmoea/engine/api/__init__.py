"""What users call: `run_batch` and `minimize`, `Optimizer`, `Search` and `refine`."""
