"""One reader per file format. Each returns a frame with the file's own columns."""
