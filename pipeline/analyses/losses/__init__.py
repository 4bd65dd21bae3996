"""The loss analysis of a cell, and the optical inputs of the module model."""
