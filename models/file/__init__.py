"""The model file: its syntax, its sections, and writing it back."""
