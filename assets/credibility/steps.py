from assets.subject import Subject

CREDIBILITY = Subject([])
