"""What only the models of earlier releases need. Nothing here is ever fitted, and none of it may change a score."""
