import doctest

import ehrssl


def test_every_public_name_has_an_example_that_runs(project):
    (project / "plan.toml").write_text(
        "replicates = 1\nmodels = [1]\nparts = ['split']\nsplit_size = [50, 30, 50]"
    )
    for name in ehrssl.__all__:
        text = getattr(ehrssl, name).__doc__
        examples = doctest.DocTestParser().get_doctest(text, {}, name, "", 0)
        failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
        assert attempted and not failed, name
