"""The studio: a local web page that builds banks from dropped files."""
