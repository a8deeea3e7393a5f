"""Walking forward through a history, and counting what the alarms would have been worth."""
