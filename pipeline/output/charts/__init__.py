"""What each figure shows, as a plain chart that can be drawn for paper or for the screen."""
