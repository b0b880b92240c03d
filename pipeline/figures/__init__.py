"""What each figure shows, worked out once for the screen and for print."""
