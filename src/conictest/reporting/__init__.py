"""Rates -> tables, the comparison with the paper, figures and the report. Nothing here simulates."""
