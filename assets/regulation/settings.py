from assets.settings import Section


class Regulation(Section):
    pass
