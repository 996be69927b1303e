"""What all of the fitted models share."""
