"""Released code that the product no longer uses. Nothing else imports it."""
