"""Local minimizers, and the gradients and scales that they need."""
