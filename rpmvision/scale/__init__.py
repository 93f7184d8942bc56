"""Scale reading: find the RPM at each angle from the numerals and ticks on the face of a dial."""
