"""An antenna that a program can hold. The commands that work on one design go through these too."""
