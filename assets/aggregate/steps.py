from assets.subject import Subject

AGGREGATE = Subject([])
