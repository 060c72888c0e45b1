"""The second stage: choosing an order of steps, and saying what it will cost.

A threshold in this folder is a guess that affects only time, unless its comment derives it.
"""
