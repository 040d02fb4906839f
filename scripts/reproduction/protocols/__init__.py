"""One protocol per paper."""
