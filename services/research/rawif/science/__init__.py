"""A software GPS receiver and the detector behind it: arrays in, arrays out."""
