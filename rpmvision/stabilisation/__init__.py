"""Video stabilisation: keep a view still while the camera moves."""
