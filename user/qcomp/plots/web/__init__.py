"""Figures as HTML and inline SVG, for the report. They load no Matplotlib, and their text stays legible on a phone."""
