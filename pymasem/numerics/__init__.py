"""Internal: arrays in, frozen records out. No pandas, no R names, no text."""
