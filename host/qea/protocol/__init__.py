"""The link's frames and session, with no port and no clock."""
