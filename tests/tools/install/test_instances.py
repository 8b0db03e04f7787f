"""`dmdd install --instance` without a running systemd. tests/qemu runs two displays."""

import configparser

import pytest

from tests.tools.install.test_install_command import (
    BOARD,
    files_in,
    install,
    invoke,
    strict_umask,  # noqa: F401
)

UNITS = "etc/systemd/system"
OWN_FOLDERS = '[paths]\nstate = "/var/lib/dmdd@left"\nruntime = "/run/dmdd@left"\n'


def service_of(root, unit):
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read(root / UNITS / unit)
    return parser["Service"]


def boards(root, **texts):
    (root / "etc/dmdd").mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (root / f"etc/dmdd/{name}.toml").write_text(text)


def test_no_two_displays_share_a_folder_whatever_their_names(tmp_path):
    install(tmp_path)
    for name in ("left", "frames", "guard"):
        install(tmp_path, "--instance", name)
    daemons = [service_of(tmp_path, unit.name) for unit in tmp_path.glob(f"{UNITS}/*.service")]
    for key in ("StateDirectory", "RuntimeDirectory"):
        folders = [service[key] for service in daemons if key in service]
        assert len(set(folders)) == len(folders) == 8


def test_the_hooks_find_their_own_guard_without_the_board_file(tmp_path):
    install(tmp_path, "--instance", "left")
    assert service_of(tmp_path, "dmdd-guard@left.service")["RuntimeDirectory"] == "dmdd@left"
    for unit in tmp_path.glob(f"{UNITS}/*.service"):
        assert "Environment=DMDD_CONFIG=/etc/dmdd/left.toml\n" in unit.read_text()
        assert "Environment=DMDD_PATHS__RUNTIME=/run/dmdd@left\n" in unit.read_text()


def test_removing_one_display_leaves_what_the_other_needs(tmp_path):
    install(tmp_path, "--instance", "left")
    alone = files_in(tmp_path)
    for flags in ([], ["--instance", "right"]):
        install(tmp_path, *flags)
        install(tmp_path, *flags, "--remove")
        assert files_in(tmp_path) == alone
    install(tmp_path, "--instance", "left", "--remove")
    assert files_in(tmp_path) == []


@pytest.mark.parametrize("name", ["", "../x", "a b", "a@b", "-x", "a\n", "%i", "x" * 33])
def test_a_name_that_no_unit_can_have_is_refused(tmp_path, name):
    result = invoke("--root", tmp_path, f"--instance={name}")
    assert (result.exit_code, files_in(tmp_path)) == (2, [])
    assert "letters, digits" in result.stderr


def test_a_copied_board_file_is_told_what_to_change(tmp_path):
    boards(tmp_path, **{"100% front": BOARD, "left": BOARD})
    install(tmp_path, "--config", "/etc/dmdd/100% front.toml")
    notes = "\n".join(install(tmp_path, "--instance", "left")["notes"])
    for remedy in ("/run/dmdd@left", "/run/dmdd-frames@left", ':9754"', "device.id", "[[park]]"):
        assert remedy in notes

    own = BOARD.replace("hud-01", "hud-02").replace("dmdd-frames", "dmdd-frames@left")
    own = own.replace("proj_on", "left_on").replace("line = 0", "line = 2")
    boards(tmp_path, left=f'{own}{OWN_FOLDERS}[http]\nlisten = "127.0.0.1:9754"\n')
    assert install(tmp_path, "--instance", "left")["notes"] == []
