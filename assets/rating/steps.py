from assets.subject import Subject

RATING = Subject([])
