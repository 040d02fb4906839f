"""What exists only for the compiler's sake: barriers, forms by device, and serial loops."""
