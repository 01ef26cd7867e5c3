"""Tests, regions, intervals and tables, from parameters and a covariance."""
