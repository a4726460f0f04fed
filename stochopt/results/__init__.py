"""The immutable records that calls return."""
