"""Readers of sequencing problems and writers of their solutions, for each file format."""
