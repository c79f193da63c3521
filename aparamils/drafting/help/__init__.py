"""Reads a program's options from its help. All that is read here is a suggestion, which trials then test."""
