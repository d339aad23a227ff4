"""The Monte Carlo study: config -> cells -> draws -> decisions -> rates."""
