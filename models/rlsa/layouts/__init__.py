"""From a wanted aperture field to slots."""
