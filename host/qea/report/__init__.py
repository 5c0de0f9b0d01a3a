"""Results as terminal text, HTML, JSON, JUnit, CSV and VCD. Nothing here prints."""
