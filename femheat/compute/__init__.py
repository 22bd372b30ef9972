"""Threads, compiled loops and sparse products for large problems."""
