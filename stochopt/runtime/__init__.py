"""What every call needs: workers, limits, option checks, decisions by name, and explanations."""
