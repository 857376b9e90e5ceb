"""The verbs of `import floodglint`: they turn arguments and xarray into the monitor's own types."""
