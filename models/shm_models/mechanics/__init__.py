"""Stresses and debonds in lap joints and glued beams."""
