from tests.study.conftest import child_env, own_cache  # noqa: F401
