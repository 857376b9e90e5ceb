"""Stage 1: which reflections are kept, and which lie on one track."""
