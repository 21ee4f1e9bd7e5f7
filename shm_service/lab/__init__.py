"""Work that needs no service: analysing a file, calibrating, fitting and the bond line."""
