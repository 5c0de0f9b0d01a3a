"""All that differs from one chip to another.

The modules in this folder work on any MicroPython board, and say what each function must do. A module of the same
name in a subfolder takes the place of one of them. `choose_target` in qea.generator.targets picks the subfolders.
"""
