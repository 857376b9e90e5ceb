"""Arrays in, arrays out: no file, socket or clock."""
