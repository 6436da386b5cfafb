"""What each section of the report shows. Its words are in the template of the same name."""
