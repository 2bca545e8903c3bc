from assets.settings import Section


class AggregateStudy(Section):
    pass
