"""The cartesian bundle of plotly.js 4.1.1, unchanged, under its own licence. Every page holds a copy."""
