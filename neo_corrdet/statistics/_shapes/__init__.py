"""Checks of a correlogram's shape, which the tests and the finder share."""
