"""What people see in a browser: the live page with its API and metrics, and the report."""
