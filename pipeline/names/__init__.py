"""What the names of files say: distances, angles and kinds of link. Nothing here opens a file."""
