"""What an algorithm is: the base classes, and `Host`."""
