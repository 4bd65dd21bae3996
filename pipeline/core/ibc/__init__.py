"""The cross-section of an interdigitated back-contact (IBC) cell, in two dimensions.

Lengths are in cm, and extracted current is positive. x runs across the fingers, and z from the
front to the rear.
"""
