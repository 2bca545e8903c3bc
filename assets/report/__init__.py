"""The report: subjects describe their pages in blocks, and this package lays them out."""
