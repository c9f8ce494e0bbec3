"""What is told of a job: its record, its scores and the reports."""
