"""Edge lists, in whichever shape they were written."""
