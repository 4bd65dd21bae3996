"""The seeded generator of synthetic batches. It shares no code with the product that it tests."""
