"""What `review` and `preview` show: the views of a trial, as HTML and as blocks."""
