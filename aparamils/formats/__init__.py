"""One reader for each dialect of users' files."""
