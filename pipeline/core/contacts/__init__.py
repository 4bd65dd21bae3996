"""Contacts and metal: their resistivity, recombination, selectivity and crystallites."""
