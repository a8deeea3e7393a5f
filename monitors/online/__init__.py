"""What happens round every method while it runs: preparing tags, judging scores, grouping alarms."""
