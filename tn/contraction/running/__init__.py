"""The third stage: taking the steps of a plan, in any arithmetic.

A threshold in this folder is a guess that affects only time, unless its comment derives it.
"""
