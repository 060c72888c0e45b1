"""The first stage: making a network smaller without changing its value.

A threshold in this folder is a guess that affects only time, unless its comment derives it.
"""
