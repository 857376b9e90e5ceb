"""The files and figures of the two methods."""
