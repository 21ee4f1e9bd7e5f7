"""Released code that the product no longer uses. Only old import paths lead here."""
