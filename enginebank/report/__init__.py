"""One HTML file that shows, and plays, what a bank holds."""
