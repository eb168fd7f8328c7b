"""From files to rows with a fate, whatever the rows mean."""
