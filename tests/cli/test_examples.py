from tests.support import EXAMPLES, command


def test_the_examples_are_copied_and_a_users_edit_is_kept(tmp_path):
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples" / "own_jammer.py").write_text("mine")
    done = command("examples", cwd=tmp_path)
    assert done.returncode == 0 and "Kept examples/own_jammer.py" in done.stdout
    assert (tmp_path / "examples" / "own_jammer.py").read_text() == "mine"
    for name in ("examples/own_scheme.py", "examples/sensors.csv", "hardware/plutos-desk.toml"):
        assert (tmp_path / name).read_bytes() == (EXAMPLES.parent / name).read_bytes()


def test_a_file_in_a_folders_place_is_named(tmp_path):
    (tmp_path / "hardware").write_text("mine")
    done = command("examples", cwd=tmp_path)
    assert done.returncode == 2 and "cannot use hardware as a folder" in done.stderr
