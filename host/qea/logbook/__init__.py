"""A board in the field as a host meets it, and the records that it keeps."""
