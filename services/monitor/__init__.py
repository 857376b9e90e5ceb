"""The five services in one process, and the operations on a whole monitor."""
