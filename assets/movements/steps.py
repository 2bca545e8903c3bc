from assets.subject import Subject

MOVEMENTS = Subject([])
