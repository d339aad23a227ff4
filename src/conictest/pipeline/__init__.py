"""What the Snakemake workflow calls.

Users keep their own copy of the workflow, so Plan's members and the jobs' arguments must keep
working.
"""
