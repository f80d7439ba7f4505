"""What every method stands on. Internal: import from `eivref` instead."""
