"""The inspection plan: its dates, what people do with them, and what they find."""
