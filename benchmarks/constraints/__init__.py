"""`auto` on problems with many noisy constraints."""
