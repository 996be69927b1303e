"""Formulas for measurement error and selection, which broadcast and give nan where they are undefined.

A u ratio is a restricted (incumbent, `i`) standard deviation over the unrestricted (applicant, `a`) one.
"""
