"""Our own container of arrays."""
