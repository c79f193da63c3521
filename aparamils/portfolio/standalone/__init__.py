"""The code of the exported script, which is these modules joined. The package uses the same code.

They need only the standard library, and import what is slow only when it is used: the script's start counts
towards every solve.
"""
