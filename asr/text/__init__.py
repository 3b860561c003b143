"""Text files and what they hold: encodings, words, transcripts and times."""
