"""From files to rows with an outcome, whatever the rows mean."""
