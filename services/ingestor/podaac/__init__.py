"""A client of NASA's catalogue (CMR), its login, and PO.DAAC's archive."""
