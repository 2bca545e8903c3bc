from assets.settings import Section


class Policies(Section):
    pass


class RatingStudy(Section):
    pass
