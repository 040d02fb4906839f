"""The kernels as users get them: arguments are checked, and a NaN is the worst value.

The built-in algorithms call the plain kernels behind these, as the engine hands them no NaN.
"""
