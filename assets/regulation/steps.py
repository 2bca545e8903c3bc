from assets.subject import Subject

REGULATION = Subject([])
