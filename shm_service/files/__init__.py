"""What the service does with files: describe, analyse, import, follow and export them."""
