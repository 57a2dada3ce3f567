from twin import progress


def test_only_warnings_reach_a_program_and_a_command_prints_them(caplog, capsys):
    progress.note("at work")
    progress.warn("100% of \x1b[2J")
    assert caplog.messages == [r"100% of \x1b[2J"] and not capsys.readouterr().err
    with progress.shown():
        progress.warn("a gap")
    assert len(caplog.messages) == 1 and capsys.readouterr().err == "a gap\n"
