"""The estimators, one module a paper. Internal: import from `eivref` instead."""
