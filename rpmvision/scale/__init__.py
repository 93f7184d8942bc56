"""From the picture of a face to the RPM at each angle."""
