"""Rates -> tables, the comparison, figures and the report. Nothing here simulates."""
