"""The pure step from readings to assessments and alert changes. No I/O and no clock."""
