"""Contact and line resistances, recombination under metal, selectivity and crystallites."""
