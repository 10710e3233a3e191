from click.testing import CliRunner

from mortbook.cli import main


def test_fetch_prompts_for_the_password_and_fills_a_folder_that_forecast_reads(
    hmd_server, tmp_path, monkeypatch
):
    monkeypatch.delenv("HMD_PASSWORD")
    monkeypatch.chdir(tmp_path)
    wrong = CliRunner().invoke(main, ["fetch", "DNK", "--hmd", "hmd"], input="not it\n")
    assert wrong.exit_code == 1
    assert not list(tmp_path.rglob("*.txt"))
    done = CliRunner().invoke(main, ["fetch", "DNK", "--hmd", "hmd"], input=f"{hmd_server.password}\n")
    assert done.exit_code == 0
    assert hmd_server.password not in done.output
    assert (
        "Denmark, male"
        in CliRunner().invoke(main, ["forecast", "DNK", "--sex", "male", "--hmd", "hmd"]).stdout
    )
