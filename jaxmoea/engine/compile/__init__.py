"""From functions to machine code: tracing, hashing, and the cache on disk."""
