"""The unattended phase: the board samples as on a tower, and its pins and records must equal a model's."""
