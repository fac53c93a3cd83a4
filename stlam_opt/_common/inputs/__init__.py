"""What users hand us: their arguments, their constraints and their own objects."""
