"""The files that hold the tables and figures: the report and the replication package."""
