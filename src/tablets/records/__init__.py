"""What the headings and the words in the records mean."""
