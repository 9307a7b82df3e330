"""A sweep: one ordinary run for each pair of budgets, under one id."""
