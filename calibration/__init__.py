"""Moments in, threshold out."""
