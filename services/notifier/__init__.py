"""The notifier: from the list of alerts to each subscriber."""
