"""Exposure logs, lamp spectra and tables of results against dose or time."""
