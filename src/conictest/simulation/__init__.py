"""Monte Carlo studies. Its floors, from the bottom: user_code, draws, study, running, storage."""
