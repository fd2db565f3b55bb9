"""Instances and results as data: their types, their files and the generator."""
