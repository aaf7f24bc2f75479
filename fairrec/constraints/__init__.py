"""The limits that a plan keeps, a file for each kind.

NumPy is the only dependency, because the planner, the audit and a live server all read them.
"""
