from tests.support.podaac import files, stand_in  # noqa: F401 (fixtures)
