from assets.settings import Section


class CredibilityStudy(Section):
    pass
