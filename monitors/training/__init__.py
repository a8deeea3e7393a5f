"""What happens round every method when it is fitted."""
