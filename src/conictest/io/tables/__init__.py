"""A Grid -> a Table: the chosen observations, their variables, and their labels."""
