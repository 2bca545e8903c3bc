"""The steps of a quarter's run, and what they share: the book, its readers, the warehouse and the report.

Nothing here is a public interface. Programs use the command line, the tables and ``actuarial``.
"""
