"""Searches on landscapes in virtual time, for the tests and the test bed."""
